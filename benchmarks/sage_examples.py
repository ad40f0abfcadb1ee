"""Runs the examples in Sage's arithgroup documentation with Sage's names and with gapbridge's.

The examples are read from the Sage in SAGE_PYTHON, except for its file tests.py, which tests Sage
itself. Each docstring runs twice in Sage's Python. The second time, every name of
sage.modular.arithgroup comes from gapbridge.compat, or else from gapbridge. The two runs are
compared by value, and each example has one of these outcomes:

- The same: equal values, however they print. Matrices are compared by entries, and groups by
  elements. If Sage raises, gapbridge raises too, with any of its errors or with Sage's type of
  error, and with any message. An example that is marked as random need only run.
- Another choice: another value that is checked to be right. It may be generators of the same group,
  a transversal, one cusp from each class, an element, the same group with renumbered cosets, or a
  list of groups in another order.
- Fail: anything else. That includes a missing name, each later example that it breaks, text such as
  repr(G), and right answers that this script cannot check.
- Skipped: the example uses a name that begins with an underscore, or a variable set by one that
  does. Or Sage as installed gives no answer.
"""

import argparse
import json
import os
import subprocess
import sysconfig
from collections import Counter
from pathlib import Path

from measure import PEERS, print_header, print_row

REPOSITORY_ROOT = Path(__file__).resolve().parents[1]
FAILURES = {
    "missing": "Fail: a name or attribute is missing",
    "raises": "Fail: another exception",
    "accepts": "Fail: Sage raises, and gapbridge does not",
    "differs": "Fail: another value",
}
PASSES = {"same": "The same value, or both raise", "choice": "Another choice, checked to be right"}
SKIPS = {
    "private": "Skipped: uses a name that begins with an underscore",
    "unanswered": "Skipped: Sage as installed gives no answer",
}


def collect_outcomes(checkout: Path = REPOSITORY_ROOT) -> list[dict[str, str]]:
    """Return the location, source, outcome and detail of each example, run with `checkout`."""
    paths = [str(checkout), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    command = [os.environ["SAGE_PYTHON"], str(PEERS / "sage_examples_peer.py"), *paths]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    process = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, env=environment
    )
    return [
        json.loads(line) for line in process.stdout.splitlines() if line.startswith('{"location"')
    ]


def main(checkout: Path = REPOSITORY_ROOT, listed_outcomes: tuple[str, ...] = ()) -> None:
    """Print the table, and the examples whose outcome is in `listed_outcomes`."""
    examples = collect_outcomes(checkout)
    for example in examples:
        if example["outcome"] in listed_outcomes:
            print("{outcome} {location}: {source}\n    {detail}".format(**example))
    counts = Counter(example["outcome"] for example in examples)
    print_header("Examples in Sage's arithgroup documentation", "Number")
    for outcome, title in (PASSES | FAILURES).items():
        print_row(title, counts[outcome])
    failed_count = sum(counts[outcome] for outcome in FAILURES)
    compared_count = failed_count + sum(counts[outcome] for outcome in PASSES)
    print_row("**Fail only with gapbridge**", f"**{failed_count} of {compared_count:,}**")
    for outcome, title in SKIPS.items():
        print_row(title, counts[outcome])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--checkout", type=Path, default=REPOSITORY_ROOT, help="another copy of gapbridge"
    )
    parser.add_argument(
        "--show",
        nargs="*",
        choices=[*PASSES, *FAILURES, *SKIPS],
        help="list the examples with these outcomes, by default the failures",
    )
    options = parser.parse_args()
    main(
        options.checkout.resolve(), () if options.show is None else tuple(options.show or FAILURES)
    )
