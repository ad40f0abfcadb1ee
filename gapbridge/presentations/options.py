"""The caller's options for a presentation: the method, the objective and the effort."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

METHODS = ("auto", "rs", "cells")
OBJECTIVES = ("auto", "generators", "length", "none")

MAX_EFFORT = 1_000_000
"""More runs could never finish, so a larger effort is an input error."""

MAX_INDEX_FOR_REIDEMEISTER_SCHREIER = 1000
"""Above this index, method "auto" does not use Reidemeister–Schreier in any ambient group."""

MAX_INDEX_FOR_FEW_GENERATORS = 300_000
"""Above this index few generators cost millions of letters, so "auto" minimises the length."""


@dataclass(frozen=True)
class PresentationOptions:
    """The arguments of `Subgroup.presentation`."""

    method: str = "auto"
    minimize: str = "auto"
    effort: int = 1

    def is_satisfied_by(self, record: Mapping[str, Any]) -> bool:
        """Whether the deserialised presentation `record` may be a result for these options."""
        methods = [self.method]
        if self.method == "auto":
            is_small = record["index"] <= MAX_INDEX_FOR_REIDEMEISTER_SCHREIER
            methods = ["cells", "rs"] if is_small else ["cells"]
        return (
            record.get("method") in methods
            and self.minimize in record["objectives"]
            and record["effort"] == self.effort
        )
