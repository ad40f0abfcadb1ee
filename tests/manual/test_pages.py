"""Runs the manual. Blocks marked pycon and console are examples, and python blocks are files."""

import doctest
import os
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from support import ROOT

import gapbridge

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES_WITH_EXAMPLES = [page for page in PAGES if re.search("```(pycon|console)", page.read_text())]
BIBLIOGRAPHY = ROOT / "docs" / "bibliography.md"
DOCTEST_FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def get_relative_path(page):
    return page.relative_to(ROOT).as_posix()


def run_console(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, _, expected = example.partition("\n")
        process = subprocess.run(
            command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
        )
        output = process.stdout + process.stderr
        assert doctest.OutputChecker().check_output(expected, output, DOCTEST_FLAGS), output


@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=get_relative_path)
def test_page_examples_pass(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, block in re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    ):
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, namespace, page.name, page.name, 0)
            assert (
                not doctest.DocTestRunner(optionflags=DOCTEST_FLAGS)
                .run(test, clear_globs=False)
                .failed
            )
            namespace = test.globs
        elif language == "console":
            run_console(block)
        elif language == "python" and (name := re.match(r"# (\w+\.py)\n", block)):
            Path(name[1]).write_text(block)


def test_readme_links_resolve():
    """Sphinx checks those of the other pages."""
    targets = re.findall(r"\]\((.*?)\)", (ROOT / "README.md").read_text())
    assert targets
    assert [target for target in targets if not (ROOT / target).is_file()] == []


def test_each_citation_is_in_the_bibliography():
    entries = re.findall(r"^- (.*?) \((\d{4})\w?\)", BIBLIOGRAPHY.read_text(), re.MULTILINE)
    known = {(authors.split()[-1], year) for authors, year in entries}
    cited = {
        citation
        for page in PAGES
        if page != BIBLIOGRAPHY
        for citation in re.findall(r"([\w'-]+)\s\(([12]\d{3})\w?\)", page.read_text())
    }
    assert cited
    assert cited - known == set()


def test_each_citation_in_the_code_is_in_the_bibliography():
    entries = BIBLIOGRAPHY.read_text().lower()
    code = " ".join(path.read_text() for path in (ROOT / "gapbridge").rglob("*.py"))
    cited = re.findall(r'"([A-Z][^"]+)" \((\d{4})\)', re.sub(r"\s+(# )?", " ", code))
    assert cited
    assert [title for title, year in cited if f"({year}). *{title.lower()}" not in entries] == []


def test_version_is_consistent_across_files():
    version = gapbridge.__version__
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == version
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"gapbridge {version}." in (ROOT / "docs" / "tutorial.md").read_text()
    assert f"\n## {version.removesuffix('.0')}\n" in (ROOT / "docs" / "changelog.md").read_text()


def get_text_outputs(cell):
    return [output.get("text") or output.data["text/plain"] for output in cell.get("outputs", ())]


def get_rich_outputs(notebook, source):
    """Return the outputs, except plain text, of the cell whose last line is `source`."""
    (cell,) = (cell for cell in notebook.cells if cell.source.splitlines()[-1] == source)
    return {kind: text for kind, text in cell.outputs[0].data.items() if kind != "text/plain"}


def test_notebook_matches_executed_tutorial():
    """`make notebook` fixes a failure, unless a result has lost its rich output."""
    script = runpy.run_path(ROOT / "docs" / "notebook.py")
    regenerated, committed = script["execute_notebook"](), nbformat.read(script["NOTEBOOK"], 4)
    assert [cell.source for cell in regenerated.cells] == [cell.source for cell in committed.cells]
    assert list(map(get_text_outputs, regenerated.cells)) == list(
        map(get_text_outputs, committed.cells)
    )
    for source in ("H", "P", "verdict", "f"):
        assert get_rich_outputs(regenerated, source) == get_rich_outputs(committed, source) != {}


def test_cited_source_files_exist():
    """A path that a page, a docstring or a comment cites must be the end of a real path."""
    sources = [
        path
        for directory in ("gapbridge", "gap_code", "tests", "benchmarks", "docs")
        for path in (ROOT / directory).rglob("*")
        if path.suffix in (".py", ".g")
    ]
    paths = "\n".join(path.as_posix() for path in sources) + "\n"
    texts = [*PAGES, *(path for path in sources if path.parts[len(ROOT.parts)].startswith("gap"))]
    cited = {
        name for path in texts for name in re.findall(r"[a-z][\w/]+\.(?:py|g)\b", path.read_text())
    }
    user_files = {"test_my_cosets.py", "test_fixed.py", "gap.py"}
    assert {name for name in cited if f"/{name}\n" not in paths} == user_files
