"""The notebook display of a verdict, rendered by a Markdown parser."""

import html
import re

import pytest
from markdown_it import MarkdownIt

from gapbridge import SL2Z, Gamma, Gamma0, Matrix, check


def render_html(verdict):
    return MarkdownIt().enable("strikethrough").render(verdict._repr_markdown_())


def extract_matrix_entries(verdict):
    """Return the entries of each matrix in each formula of `verdict`."""
    return [
        [[*map(int, re.findall(r"-?\d+", m))] for m in re.findall(r"\\begin(.*?)\\end", formula)]
        for formula in re.findall(r"\$(.*?)\$", verdict._repr_markdown_())
    ]


def test_bold_status_precedes_reason():
    verdict = check.coset_reps(Gamma0(2), ["S^0", "S", "S*T"])
    assert render_html(verdict) == f"<p><strong>Proved.</strong> {verdict.reason}</p>\n"


def test_matrices_are_typeset():
    assert extract_matrix_entries(check.generators(Gamma(2), ["T^2", "R^2"])) == [[[-1, 0, 0, -1]]]
    assert extract_matrix_entries(check.coset_reps(Gamma0(2), ["S^0", "T"])) == [
        [[1, 0, 0, 1], [1, 1, 0, 1]]
    ]


def test_dictionary_witness_renders_its_keys():
    verdict = check.presentation(SL2Z, ["S", "S*T"], ["g1^4", "g2^6"])
    assert "has the keys subgroup, true, claimed." in render_html(verdict)


@pytest.mark.parametrize(
    "text",
    [
        "g1*g2*g1^-1 in my_best_file_ and __init__ or ~~old~~",
        r"costs $5 or $6, $$x$$, \(y\), \[z\] and \begin{matrix}1\end{matrix}",
        "<b>a</b> <!-- b --> &amp; &#36; `c` [d](e) ![f](g) [[1, 0], [0, 1]]",
        "one\n\n# two\n---\n    three",
    ],
)
def test_reason_markup_is_escaped(text):
    rendered = render_html(check.Verdict("unknown", text))
    reason_html = rendered.removeprefix("<p><strong>Unknown.</strong> ").removesuffix("</p>\n")
    assert html.unescape(re.sub("</?span>", "", reason_html)) == " ".join(text.split())
    assert not set("<$\\") & set(re.sub("<span>.</span>", "", reason_html))


def test_surrogate_in_file_name_is_encodable():
    assert b"udcff.txt" in check.Verdict("unknown", "\udcff.txt")._repr_markdown_().encode()


@pytest.mark.parametrize("witness", [Matrix([1, 10**5000, 0, 1]), [SL2Z("T")] * 1000])
def test_oversized_witness_is_omitted(witness):
    rendered = render_html(check.Verdict("refuted", "9" * 10**5, witness))
    assert "too large to show" in rendered
    assert len(rendered) < 4000


@pytest.mark.parametrize("witness", [None, (), {}, {1: 2}, 10**5000, [SL2Z("T"), 1]], ids=range(6))
def test_unsupported_witness_types_are_not_rendered(witness):
    assert check.Verdict("refuted", "No.", witness)._repr_markdown_() == "**Refuted.** No."
