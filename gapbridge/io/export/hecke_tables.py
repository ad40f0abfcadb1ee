"""Hecke polynomials and tables of eigenforms, as text and in LaTeX."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.runtime.workers import run_killable

_MAX_CELL_WIDTH = 50  # In characters. A few such columns fill the width of a notebook.


def _format_linear_combination(terms: Sequence[tuple[int, str]]) -> str:
    """Format a sum of pairs (coefficient, monomial), where the empty monomial stands for 1."""
    text = ""
    for coefficient, monomial in terms:
        if coefficient:
            magnitude = "" if abs(coefficient) == 1 and monomial else to_decimal(abs(coefficient))
            sign = " - " if coefficient < 0 else " + "
            text += sign + "*".join(filter(None, [magnitude, monomial]))
    return re.sub("^ - ", "-", text.removeprefix(" + ")) or "0"


def format_polynomial(coefficients: Sequence[int], variable: str = "x") -> str:
    """Format the polynomial with these `coefficients`, the constant first."""
    powers = ["", variable, *(f"{variable}^{k}" for k in range(2, len(coefficients)))]
    return _format_linear_combination(list(zip(coefficients, powers, strict=False))[::-1])


def _factor_polynomial(coefficients: Sequence[int], q: int | None) -> list[tuple[list[int], int]]:
    from flint import fmpz_mod_poly_ctx, fmpz_poly

    polynomial = (fmpz_poly if q is None else fmpz_mod_poly_ctx(q))(list(coefficients))
    return [([int(a) for a in f.coeffs()], int(e)) for f, e in polynomial.factor()[1]]


def format_factorization(coefficients: Sequence[int], q: int | None) -> str:
    """Format a monic polynomial as a product of irreducible ones, over Z or modulo `q`."""
    factors = sorted(
        run_killable(_factor_polynomial, coefficients, q), key=lambda f: (len(f[0]), f[0][::-1])
    )
    texts = [(format_polynomial(factor), exponent) for factor, exponent in factors]
    return "*".join((t if t == "x" else f"({t})") + f"^{e}" * (e > 1) for t, e in texts) or "1"


def _format_quadratic_generator(field: Sequence[int]) -> str:
    return "i" if field[0] == 1 else f"sqrt({to_decimal(-field[0])})"


def format_number_field(field: Sequence[int]) -> str:
    """Format the number field whose defining polynomial has the coefficients `field`."""
    if len(field) <= 3:
        return f"Q({_format_quadratic_generator(field)})" if len(field) == 3 else "Q"
    return f"Q(w), {format_polynomial(field, 'w')} = 0"


def format_field_element(number: Mapping[str, Any], field: Sequence[int]) -> str:
    """Format `number`, which has numerators and a denominator, as an element of `field`."""
    numerators, denominator = number["numerators"], number["denominator"]
    if len(numerators) == 2:
        text = _format_linear_combination(
            list(zip(numerators, ("", _format_quadratic_generator(field)), strict=True))
        )
    else:
        text = format_polynomial(numerators, "w")
    if denominator == 1:
        return text
    numerator = f"({text})" if " " in text else text
    return f"{numerator}/{to_decimal(denominator)}"


def convert_formula_to_latex(text: str) -> str:
    """Convert a formatted polynomial, field or number to LaTeX, without dollar signs."""
    text = re.sub(r"sqrt\((-?\d+)\)", r"\\sqrt{\1}", text.replace("*", ""))
    text = re.sub(r"([_^])(\d\d+)", r"\1{\2}", text)
    return text.replace("Q", r"\mathbb{Q}").replace(", ", r",\ ")


def build_eigenform_tables(
    forms: Sequence[Mapping[str, Any]],
) -> tuple[list[list[str]], list[list[str]]]:
    """Build the table of the orbits and that of their eigenvalues, each with a header row."""
    names = [f"f_{k}" for k in range(1, len(forms) + 1)]
    orbits = [["form", "degree", "multiplicity", "field", "one orbit"]]
    columns = [["l", *map(str, forms[0]["eigenvalues"])]]
    for name, form in zip(names, forms, strict=True):
        field, sizes = form["field"], (str(form["degree"]), str(form["multiplicity"]))
        orbits.append([name, *sizes, format_number_field(field), form["certainty"]])
        values = form["eigenvalues"].values()
        columns.append([name, *(format_field_element(value, field) for value in values)])
    return orbits, list(map(list, zip(*columns, strict=True)))


def format_text_table(rows: Sequence[Sequence[str]]) -> str:
    """Format `rows` in left-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("   ".join(map(str.ljust, row, widths, strict=True)).rstrip() for row in rows)
    return "".join(f"{line}\n" for line in lines)


def _format_latex_table(
    environment: str, rows: Sequence[Sequence[str]], text_template: str, formula_template: str
) -> str:
    """Format `rows`, with one template for cells of plain words and one for formulas."""

    def format_cell(text: str) -> str:
        if re.fullmatch("[a-z ]{2,}", text):
            return text_template % text
        return formula_template % (r"\ell" if text == "l" else convert_formula_to_latex(text))

    heading, *body = (" & ".join(map(format_cell, row)) + r" \\" for row in rows)
    lines = [rf"\begin{{{environment}}}{{{'l' * len(rows[0])}}}", heading, r"\hline", *body]
    return "\n".join([*lines, rf"\end{{{environment}}}", ""])


def format_latex_tabular(rows: Sequence[Sequence[str]]) -> str:
    """Format `rows` as a `tabular` environment, which needs amssymb."""
    return _format_latex_table("tabular", rows, "%s", "$%s$")


def format_eigenform_array(forms: Sequence[tuple[int, Mapping[str, Any]]]) -> str:
    """Format numbered `forms` as an `array` environment. A cell that is too wide shows dots."""
    primes = list(forms[0][1]["eigenvalues"])
    rows = [["form", "degree", "field", "multiplicity", *(f"a_{p}" for p in primes), "one orbit"]]
    for number, form in forms:
        field = form["field"]
        cells = [str(form["degree"]), format_number_field(field), str(form["multiplicity"])]
        cells += [format_field_element(value, field) for value in form["eigenvalues"].values()]
        fitted = (text if len(text) <= _MAX_CELL_WIDTH else r"\cdots" for text in cells)
        rows.append([f"f_{number}", *fitted, form["certainty"]])
    return _format_latex_table("array", rows, r"\text{%s}", "%s")
