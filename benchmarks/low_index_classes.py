"""Classes of subgroups of low index as whole processes, beside GAP's search in the presentation.

GAP's search is stopped after `--timeout` seconds.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import measure_process, print_header, print_row

from gapbridge import SL2Z, SL3Z
from gapbridge.gap.installation import build_gap_command

CASES = [(SL2Z, 18, True), (SL2Z, 18, False), (SL2Z, 24, False), (SL3Z, 32, False)]


def build_gap_script(group, index: int, even: bool) -> str:
    """Return a GAP script that counts the classes with `LowIndexSubgroupsFpGroup`."""
    relators = [[1, 1], [2, 2, 2]] if even else [r.letters() for r in group.relators()]
    return (
        f"F := FreeGroup({group.degree()});;\n"
        f"G := F / List({relators}, r -> AssocWordByLetterRep(FamilyObj(F.1), r));;\n"
        f'Print(Length(LowIndexSubgroupsFpGroup(G, {index})), "\\n"); QuitGap(0);\n'
    )


def main(timeout: float = 25) -> None:
    """Run each case once, and give GAP `timeout` seconds."""
    print_header("Group", "index at most", "classes", "gapbridge", "memory", "plain GAP", "ratio")
    for group, index, even in CASES:
        call = f"SL{group.degree()}Z.low_index_subgroups({index}, even={even})"
        code = f"import gapbridge; print(len(gapbridge.{call}))"
        gapbridge_run = measure_process([sys.executable, "-c", code])
        with tempfile.TemporaryDirectory() as directory:
            script = Path(directory, "search.g")
            script.write_text(build_gap_script(group, index, even))
            gap_run = measure_process(build_gap_command(str(script)), timeout=timeout)
        if gap_run.output is not None and gap_run.output.split() != gapbridge_run.output.split():
            raise SystemExit(
                f"GAP finds {gap_run.output} classes for {call}, not {gapbridge_run.output}"
            )
        bound_prefix = "over " * (gap_run.output is None)
        print_row(
            f"{group}{', even' * even}",
            index,
            gapbridge_run.output.strip(),
            f"{gapbridge_run.seconds:.2f} s",
            f"{gapbridge_run.peak_bytes >> 20} MB",
            f"{bound_prefix}{gap_run.seconds:.1f} s",
            f"{bound_prefix}{gap_run.seconds / gapbridge_run.seconds:.1f}",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timeout", type=float, default=25, metavar="SECONDS")
    main(parser.parse_args().timeout)
