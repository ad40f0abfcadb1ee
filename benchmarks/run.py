"""Runs the named suites, or all of them, and prints Markdown tables. See docs/benchmarks.md."""

import argparse
from pathlib import Path

import certificates
import closures
import coefficients
import cusp_forms
import enumeration
import flint_peer
import higher_degrees
import homology
import low_index_classes
import modular
import pipelines
import presentations
import sage_examples
import scrambled
import words
from measure import Baseline

SUITES = {
    "presentations": presentations.main,
    "certificates": certificates.main,
    "higher-degrees": higher_degrees.main,
    "words": words.main,
    "scrambled": scrambled.main,
    "closures": closures.main,
    "homology": lambda: homology.main((23, 31)),
    "homology-4": homology.benchmark_degree_four,
    "coefficients": coefficients.main,
    "cusp-forms": cusp_forms.main,
    "enumeration": enumeration.main,
    "flint": flint_peer.main,
    "low-index": low_index_classes.main,
    "sage": sage_examples.main,
    "modular": modular.main,
    "pipelines": pipelines.main,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument(
        "--against", type=Path, metavar="CHECKOUT", help="compare each command with this checkout's"
    )
    arguments = parser.parse_args()
    suite_names = arguments.suites or list(SUITES)
    Baseline.checkout = arguments.against and arguments.against.resolve()
    if unknown := set(suite_names) - set(SUITES):
        parser.error(f"unknown suite {min(unknown)}")
    for name in suite_names:
        print(f"\n## {name}", flush=True)
        SUITES[name]()
        if Baseline.pairs:
            Baseline.print_report()
