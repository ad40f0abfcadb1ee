"""Typed wrappers for the operations of gap_code/. Callers verify the results as follows.

- A coset table must be a transitive action that satisfies the relators, in which each subgroup
  generator fixes coset 0: coset_tables/todd_coxeter.py and coset_tables/low_index.py.
- The matrices of the Schreier generators must agree with one transversal on every edge of the coset
  graph: presentations/construction/reidemeister_schreier.py.
- After Tietze transformations, the word for each old generator must evaluate to that generator:
  tietze.py and simulated_annealing.py in presentations/simplification/. Unless there are too many
  generators, the abelianisations before and after are also compared.
- In a final presentation each generator must lie in the group, and each relator must evaluate to
  the identity: `find_presentation_error`.
- A rewritten word must evaluate to its matrix: `Presentation.rewrite`.

These checks do not prove that an enumeration made no false coincidence, or that Tietze
transformations lost no relator. For that GAP and ACE are trusted, unless a certificate is
requested.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gapbridge.gap.coset_enumeration import from_gap_table
from gapbridge.gap.session import SESSION, GapArgument
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.words.letters import Letters, reduce_cyclically
from gapbridge.words.permutation import Images

type TietzeSearchInput = tuple[Sequence[Matrix], Sequence[Letters], int]
"""Generators, relators and a seed."""

type TietzeSearchResult = tuple[list[Matrix], list[Letters], list[Letters]]
"""New generators, their relators, and the words of the old generators."""


@dataclass(frozen=True)
class ReidemeisterSchreierResult:
    """The result of gap_code/reidemeister_schreier.g, which describes the fields."""

    primary: list[list[int]]
    products: list[list[int]]
    nodes: list[int]
    relators: list[list[int]]
    labels: list[list[int]]


@dataclass(frozen=True)
class TietzeLog:
    """The events of an operation, as gap_code/tietze_log.g defines them.

    Simulated annealing also conjugates each generator m to r⁻¹mr, where r is `conjugator`.
    """

    events: list[dict[str, Any]]
    conjugator: Sequence[int] | None = None


def prestart_session() -> None:
    """Start GAP in the background, in anticipation of a call."""
    SESSION.prestart()


def run_reidemeister_schreier(
    relators: Sequence[Letters], permutations: Sequence[Images]
) -> ReidemeisterSchreierResult:
    """Present the stabiliser of point 0, given `permutations` in standard numbering."""
    table = [(images + 1).tolist() for images in permutations]
    reply = SESSION.call("run_reidemeister_schreier", relators=relators, permutations=table)
    return ReidemeisterSchreierResult(**reply)


def _reduce_relators(relators: Sequence[Letters]) -> list[Letters]:
    return list(filter(None, map(reduce_cyclically, relators)))


def run_tietze_elimination(
    rank: int, relators: Sequence[Letters], max_length: int
) -> tuple[list[int], list[list[int]], dict[int, Letters]]:
    """Eliminate generators greedily, without growing past a total length of `max_length`.

    Return the remaining generators, the relators, and the definitions of the eliminated generators.
    See gap_code/tietze_elimination.g.
    """
    reply = SESSION.call(
        "run_tietze_elimination",
        rank=rank,
        relators=_reduce_relators(relators),
        max_length=max_length,
    )
    return reply["kept"], reply["relators"], dict(reply["definitions"])


def shorten_relators(rank: int, relators: Sequence[Letters]) -> list[list[int]]:
    """Return relators with the same normal closure, shortened by substring replacement."""
    reply: list[list[int]] = SESSION.call(
        "shorten_relators", rank=rank, relators=_reduce_relators(relators)
    )
    return reply


def _build_search_arguments(
    problem: TietzeSearchInput, stages: Sequence[Sequence[int]], max_length: int
) -> dict[str, GapArgument]:
    matrices, relators, seed = problem
    return {
        "matrices": [matrix.entries for matrix in matrices],
        "relators": _reduce_relators(relators),
        "stages": stages,
        "max_length": max_length,
        "seed": seed,
    }


def run_tietze_searches(
    problems: Sequence[TietzeSearchInput], stages: Sequence[Sequence[int]], max_length: int
) -> list[TietzeSearchResult | None]:
    """Run gap_code/simulated_annealing.g, which describes the arguments, on each of `problems`.

    A result is None if the words for the old generators became too long.
    """
    calls = [_build_search_arguments(problem, stages, max_length) for problem in problems]
    return [
        ([wrap_entries(tuple(m)) for m in r["matrices"]], r["relators"], r["words"]) if r else None
        for r in SESSION.call_batch("run_tietze_search", calls)
    ]


def trace_tietze_elimination(rank: int, relators: Sequence[Letters], max_length: int) -> TietzeLog:
    """Return the transformations that `run_tietze_elimination` performs."""
    reply = SESSION.call(
        "trace_tietze_elimination",
        rank=rank,
        relators=_reduce_relators(relators),
        max_length=max_length,
    )
    return TietzeLog(**reply)


def trace_relator_shortening(rank: int, relators: Sequence[Letters]) -> TietzeLog:
    """Return the transformations that `shorten_relators` performs."""
    reply = SESSION.call("trace_relator_shortening", rank=rank, relators=_reduce_relators(relators))
    return TietzeLog(**reply)


def trace_tietze_search(
    problem: TietzeSearchInput, stages: Sequence[Sequence[int]], max_length: int
) -> TietzeLog:
    """Return the transformations that lead `run_tietze_searches` to its result for `problem`."""
    arguments = _build_search_arguments(problem, stages, max_length)
    return TietzeLog(**SESSION.call("trace_tietze_search", **arguments))


def find_low_index_subgroups(
    generators: Sequence[Matrix], level: int, max_index: int
) -> list[list[Images]]:
    """Return coset tables for the subgroups of ⟨`generators`⟩ mod `level`, up to conjugacy.

    Only subgroups of index at most `max_index` are included.
    """
    entries = [matrix.entries for matrix in generators]
    tables = SESSION.call(
        "find_low_index_subgroups", generators=entries, level=level, max_index=max_index
    )
    return [from_gap_table(table) for table in tables]
