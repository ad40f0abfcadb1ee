"""Prove or refute a result that was computed elsewhere, such as by your own algorithm.

Each function returns a `Verdict`, which is true only if the claim is proved. Reaching a limit
gives the verdict "unknown" instead of an exception. A check works in the ambient group of H. In
PSL(2,Z), matrices and relators are compared up to sign.
"""

from gapbridge.check.certified import certificate
from gapbridge.check.finiteness import finite_index
from gapbridge.check.generation import generators
from gapbridge.check.predicates import membership
from gapbridge.check.relations import presentation
from gapbridge.check.representatives import coset_reps
from gapbridge.check.verdict import Verdict

__all__ = [
    "Verdict",
    "certificate",
    "coset_reps",
    "finite_index",
    "generators",
    "membership",
    "presentation",
]
