"""The cosets of the group of Long and Reid as whole processes, beside ACE alone."""

import json
import sys
from collections.abc import Iterable
from itertools import permutations

from measure import GAPBRIDGE, measure_process, print_header, print_row, select_median_run

from gapbridge import SL3Z, Matrix, Word
from gapbridge.ambient_groups.euclidean_algorithm import (
    SL3_OFF_DIAGONAL_POSITIONS,
    decompose_sl3_into_elementary,
)
from gapbridge.gap.installation import find_gap_root
from gapbridge.words.word import build_word_from_factors

LONG_REID_GENERATORS = [
    [[7, -2, 4], [0, -1, 4], [-2, 0, 1]],
    [[-1, 0, 0], [-4, 1, -2], [2, 0, -1]],
    [[0, 0, 1], [1, 0, 4], [0, 1, 0]],
]
ENUMERATION_CODE = f"""from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.ambient_groups.base import Matrix
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets
print(enumerate_cosets(SL3, list(map(Matrix, {LONG_REID_GENERATORS}))).index)"""


def format_ace_words(words: Iterable[list[int]]) -> str:
    """Format `words` in ACE's syntax."""
    return ", ".join(" ".join(map(str, word)) for word in words)


def build_ace_script(rank: int, relators: Iterable[list[int]], words: Iterable[Word]) -> str:
    """Return the input for an enumeration by ACE's "hard" strategy that prints only the index."""
    return (
        f"Group Generators: {rank}; Group Relators: {format_ace_words(relators)};\n"
        f"Subgroup Generators: {format_ace_words(word.letters() for word in words)};\n"
        "Workspace: 240M; Hard; End;\n"
    )


def build_steinberg_script() -> str:
    """Return ACE's input for Steinberg's presentation on the elementary matrices.

    See Milnor, "Introduction to algebraic K-theory" (1971), Corollary 10.3.
    """
    letter = {position: k for k, position in enumerate(SL3_OFF_DIAGONAL_POSITIONS, 1)}
    relators = [[letter[0, 1], -letter[1, 0], letter[0, 1]] * 4]
    for i, j, k in permutations(range(3)):
        relators.append([letter[i, j], letter[j, k], -letter[i, j], -letter[j, k], -letter[i, k]])
        pairs = [(letter[i, j], letter[i, k]), (letter[j, i], letter[k, i])] * (j < k)
        relators += [[a, b, -a, -b] for a, b in pairs]
    words = (
        build_word_from_factors(decompose_sl3_into_elementary(Matrix(m)), tuple("abcdef"))
        for m in LONG_REID_GENERATORS
    )
    return build_ace_script(6, relators, words)


def main() -> None:
    """Run the commands in five rounds, and print their median times."""
    ace = [str(next(find_gap_root().glob("pkg/ace*/bin/*/ace")))]
    xyz_script = build_ace_script(
        3, (r.letters() for r in SL3Z.relators()), map(SL3Z.word, LONG_REID_GENERATORS)
    )
    commands = {
        "ACE in Steinberg's presentation, index only": (ace, build_steinberg_script()),
        "ACE in x, y, z, index only": (ace, xyz_script),
        "ACE in x, y, z, with its table written out": (ace, xyz_script + "Cycles;\n"),
        "Our enumeration, with GAP's start and the table checked": (
            [sys.executable, "-c", ENUMERATION_CODE],
            "",
        ),
        "`gapbridge info`, by a proof of finite index": (
            [*GAPBRIDGE, "info", "-"],
            json.dumps(LONG_REID_GENERATORS),
        ),
    }
    rounds = [[measure_process(*command) for command in commands.values()] for _ in range(5)]
    runs = [select_median_run(column) for column in zip(*rounds, strict=True)]
    print_header("Process", "time", "ratio to the first")
    for name, run in zip(commands, runs, strict=True):
        if "917504" not in (run.output or "")[:2000]:
            raise SystemExit(f"{name} did not find the index 917504")
        print_row(name, f"{run.seconds:.1f} s", f"{run.seconds / runs[0].seconds:.2f}")
