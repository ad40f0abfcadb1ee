"""Words and presentations in given generators, and checks of plain GAP's presentations.

Each time is a whole process. Further levels to check may be given as arguments, such as 151.
"""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from random import Random

from measure import GAPBRIDGE, PEERS, Run, measure_process, print_header, print_row
from presentations import RATIO_TITLE

from gapbridge import SL3Z, Gamma, Gamma0, Matrix, MatrixGroup, Subgroup
from gapbridge.gap.installation import build_gap_command
from gapbridge.linear_algebra.matrix import build_elementary_matrix
from gapbridge.words.word import compute_unreduced_length

LEVELS_TO_CHECK = (13, 31, 53, 101)


def compute_gap_presentation(level: int) -> tuple[list[Matrix], list[list[int]], Run]:
    """Return the generators and relators of `IsomorphismFpGroup` for Γ0(3,level), and its run."""
    group = Gamma0(3, level)
    table = [[k + 1 for k in group.permutation_action(g).tolist()] for g in SL3Z.generators()]
    command = build_gap_command("-o", "8g", str(PEERS / "plain_output.g"))
    run = measure_process(command, f"Presented({table}); QuitGap(0);\n")
    words, relators = json.loads(run.output or "")
    return list(map(SL3Z.evaluate, words)), relators, run


def compute_schreier_generators(group: Subgroup) -> list[Matrix]:
    """Return Porat's generators, from the coset table: his search for cosets is quadratic."""
    images = [group.permutation_action(g).tolist() for g in SL3Z.generators()]
    transversal, queue, generators = {0: SL3Z.evaluate([])}, [0], []
    for coset in queue:
        for generator, permutation in zip(SL3Z.generators(), images, strict=True):
            if (image := permutation[coset]) not in transversal:
                transversal[image] = transversal[coset] * generator
                queue.append(image)
            generators.append(transversal[coset] * generator * transversal[image].inverse())
    return [matrix for matrix in dict.fromkeys(generators) if matrix != transversal[0]]


def sample_large_element(group: Subgroup, digits: int) -> Matrix:
    """Return a random product of elementary matrices, corrected by a coset representative."""
    random, matrix = Random(0), SL3Z.evaluate([])
    while max(map(abs, matrix.entries)) < 10**digits:
        matrix *= build_elementary_matrix(3, *random.sample(range(3), 2), random.randint(-3, 3))
    return matrix * group.coset_reps()[group.coset_of(matrix)].inverse()


def write_claim_file(directory: str, matrices: Sequence[Matrix], **extra_fields: object) -> str:
    """Write the generators `matrices` and `extra_fields` as JSON, and return the path."""
    path = Path(directory) / "claim.json"
    path.write_text(json.dumps({"generators": [m.tolist() for m in matrices], **extra_fields}))
    return str(path)


def format_sizes(rank: int, relators: Sequence[Sequence[int]]) -> str:
    """Format the numbers of generators, relators and letters."""
    return f"{rank} / {len(relators)} / {sum(map(len, relators)):,}"


def main(extra_levels: Sequence[int] = ()) -> None:
    """Print the tables, with times in seconds and as ratios to plain GAP's on Γ0(3,101)."""
    gap_results = {
        level: compute_gap_presentation(level) for level in (*LEVELS_TO_CHECK, *extra_levels)
    }
    reference_seconds = gap_results[101][2].seconds
    gamma0_101 = Gamma0(3, 101)

    def format_time_cells(run: Run) -> tuple[str, str]:
        return f"{run.seconds:.1f} s", f"{run.seconds / reference_seconds:.2f}"

    with tempfile.TemporaryDirectory() as directory:
        print_header("An element with 30 digits", "generators", "letters", "time", RATIO_TITLE)
        intersection = Gamma0(3, 7).intersection(Gamma0(3, 11).transpose())
        for group, name, matrices in (
            (gamma0_101, "`H.generators()`", gamma0_101.generators()),
            (gamma0_101, "plain GAP's", gap_results[101][0]),
            (gamma0_101, "Porat's", compute_schreier_generators(gamma0_101)),
            (Gamma(3, 3), "`H.generators()`", Gamma(3, 3).generators()),
            (intersection, "`H.generators()`", intersection.generators()),
        ):
            element = sample_large_element(group, 30)
            path = write_claim_file(directory, matrices)
            run = measure_process([*GAPBRIDGE, "word", "--keep-generators", path, str(element)])
            letters = compute_unreduced_length(MatrixGroup(matrices).word(element))
            print_row(group, f"{name}, {len(matrices):,}", f"{letters:,}", *format_time_cells(run))

        print_header("A presentation", "generators", "sizes", "time", RATIO_TITLE)
        for level in (13, 53):
            group = Gamma0(3, level)
            for name, matrices in (
                ("`H.generators()`", group.generators()),
                ("plain GAP's", gap_results[level][0]),
            ):
                path = write_claim_file(directory, matrices)
                run = measure_process(
                    [*GAPBRIDGE, "present", "--keep-generators", path, "--format=json"]
                )
                relators = json.loads(run.output or "")["relators"]
                print_row(
                    group, name, format_sizes(len(matrices), relators), *format_time_cells(run)
                )

        print_header(
            "Plain GAP's presentation", "sizes", "GAP's time", "the proof's time", RATIO_TITLE
        )
        for level, (matrices, relators, gap_run) in gap_results.items():
            group = Gamma0(3, level)
            path = write_claim_file(directory, matrices, relators=relators)
            run = measure_process([*GAPBRIDGE, "check", "presentation", str(group), path])
            print_row(
                group,
                format_sizes(len(matrices), relators),
                f"{gap_run.seconds:.1f} s",
                *format_time_cells(run),
            )


if __name__ == "__main__":
    main([int(level) for level in sys.argv[1:]])
