"""The parameters that determine one run of the search for a presentation."""

from enum import StrEnum
from typing import NamedTuple

ALGORITHM_VERSION = 1
"""The version of the function from a coset action and a `RunConfig` to a presentation.

A stored run is repeated only under its own version. Increase the version with every change to the
generators or relators of any run, and record its fixtures: see tests/io/test_stored_runs.py.
"""


class Method(StrEnum):
    """The construction of the initial presentation. The values are stored in files."""

    CELLS = "cells"
    REIDEMEISTER_SCHREIER = "rs"


class Objective(StrEnum):
    """What a run minimises. The values are stored in files.

    A presentation has g generators, r relators, L letters and the excess e = r − g + 2.
    """

    PRINTABLE = "printable"
    """L·g⁴·e² under a limit on L. A group gets two generators only if their relators are short."""
    SHORT = "short"
    """L·g^(3/2)·e², or only L if the presentation is too large for simulated annealing."""
    LENGTH = "length"
    """L."""
    GENERATORS = "generators"
    """g, and then L·e². The run continues from the `PRINTABLE` run with the same seed."""
    PAIR = "pair"
    """g, by a search for two matrices that generate. It is the fallback for `GENERATORS`."""
    NONE = "none"
    """Nothing: the initial presentation is returned."""


class RunConfig(NamedTuple):
    """One run. `seed` determines the base cosets of its spanning trees and all random choices."""

    method: Method
    objective: Objective
    seed: int

    @property
    def is_greedy(self) -> bool:
        """Whether the run omits simulated annealing, as the first by Reidemeister–Schreier does."""
        return self.method is Method.REIDEMEISTER_SCHREIER and self.seed == 0
