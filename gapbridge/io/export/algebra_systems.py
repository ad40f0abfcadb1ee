"""Export of a presentation to GAP, Magma, Sage and SymPy."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.decimal_text import MAX_BUILTIN_DIGITS
from gapbridge.runtime.interrupts import run_interruptibly
from gapbridge.words.word import Word, format_word

_MAGMA_KEYWORDS = """
adj and assert assert2 assert3 assigned break by case cat catch clear cmpeq cmpne continue declare
default delete diff div do elif else end eq error eval exists exit false for forall forward fprintf
freeze function ge gt if iload import in intrinsic is join le load local lt meet mod ne not notadj
notin notsubset or print printf procedure quit random read readi repeat require requirege
requirerange restore return save sdiff select subset then time to true try until vprint vprintf
vtime when where while xor
"""
_MAGMA_EXPORT_NAMES = "F G relators matrices FreeGroup Id quo SL GL Integers"
_MAGMA_RESERVED_NAMES = frozenset(f"{_MAGMA_KEYWORDS} {_MAGMA_EXPORT_NAMES}".split())


@dataclass(frozen=True)
class PresentationExport:
    """The data to export. Each system's code defines F, G = F/relators and `matrices`."""

    title: str
    names: Sequence[str]
    matrices: Sequence[Matrix]
    relators: Sequence[Word]


def _format_multiline_list(items: Iterable[str]) -> str:
    return "[\n" + ",\n".join(f"    {item}" for item in items) + "\n]"


def _format_relator_list(export: PresentationExport, identity: str) -> str:
    return _format_multiline_list(
        format_word(relator, "F.{}".format) or identity for relator in export.relators
    )


def _escape_magma_names(names: Sequence[str]) -> list[str]:
    """Append underscores to reserved `names`, since Magma assigns each name as a variable."""
    escaped, used = [], set(names) | _MAGMA_RESERVED_NAMES
    for name in names:
        if name in _MAGMA_RESERVED_NAMES:
            while name in used:
                name += "_"
            used.add(name)
        escaped.append(name)
    return escaped


def to_gap(export: PresentationExport) -> str:
    """Return statements for GAP's `Read`."""
    return (
        f"# {export.title}\n"
        f"F := FreeGroup({encode_compact_json(export.names)});;\n"
        f"G := F / {_format_relator_list(export, 'One(F)')};;\n"
        f"matrices := {_format_multiline_list(map(str, export.matrices))};;\n"
    )


def to_magma(export: PresentationExport) -> str:
    """Return statements for Magma's `load`."""
    n = export.matrices[0].degree
    family_name = "SL" if all(matrix.det() == 1 for matrix in export.matrices) else "GL"
    matrices = (
        f"{family_name}({n}, Integers()) ! {encode_compact_json(m.entries)}"
        for m in export.matrices
    )
    return (
        f"// {export.title}\n"
        f"F := FreeGroup({len(export.names)});\n"
        f"relators := [F | {_format_relator_list(export, 'Id(F)')[1:]};\n"
        f"G<{', '.join(_escape_magma_names(export.names))}> := quo<F | relators>;\n"
        f"matrices := {_format_multiline_list(matrices)};\n"
    ).replace("| \n", "|\n")


def to_sage(export: PresentationExport) -> str:
    """Return statements for Sage, which are also plain Python."""
    relators = (f"F({encode_compact_json(relator.letters())})" for relator in export.relators)
    # Python may reject a long literal, but Sage reads one from a string.
    long_integer = re.compile(rf"-?\d{{{MAX_BUILTIN_DIGITS},}}")
    matrices = (long_integer.sub(r'ZZ("\g<0>")', f"matrix(ZZ, {m})") for m in export.matrices)
    return (
        f"# {export.title}\n"
        "from sage.groups.free_group import FreeGroup\n"
        "from sage.matrix.constructor import matrix\n"
        "from sage.rings.integer_ring import ZZ\n"
        f"F = FreeGroup({encode_compact_json(export.names)})\n"
        f"G = F / {_format_multiline_list(relators)}\n"
        f"matrices = {_format_multiline_list(matrices)}\n"
    )


def to_sympy(export: PresentationExport) -> Any:
    """Return a SymPy `FpGroup`."""
    return run_interruptibly(_build_sympy_fp_group, export)


def _build_sympy_fp_group(export: PresentationExport) -> Any:
    from sympy.combinatorics.fp_groups import FpGroup
    from sympy.combinatorics.free_groups import free_group

    free = free_group(list(export.names))[0]
    relators = [
        free.dtype(
            tuple(
                (free.symbols[abs(letter) - 1], len(list(run)) * (1 if letter > 0 else -1))
                for letter, run in groupby(relator.letters())
            )
        )
        for relator in export.relators
    ]
    group = FpGroup(free, [])
    group.relators, group._rewriting_system = relators, _LazyRewritingSystem(group)
    return group


class _LazyRewritingSystem:
    """A proxy that builds an `FpGroup`'s rewriting system on first use, since that is slow."""

    def __init__(self, group: Any) -> None:
        self._group = group

    def __getattr__(self, name: str) -> Any:
        from sympy.combinatorics.rewritingsystem import RewritingSystem

        if name.startswith("__") or name == "_group":
            raise AttributeError(name)
        self._group._rewriting_system = system = RewritingSystem(self._group)
        return getattr(system, name)
