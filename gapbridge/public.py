"""The public names that the top-level package `gapbridge` exports."""

from gapbridge import check, compat, textbook
from gapbridge.api.ambient_group import PSL2Z, SL2Z, SL3Z
from gapbridge.api.constructors import GLZ, SLZ, Gamma, Gamma0, Gamma1, GammaH, Iwahori
from gapbridge.api.group_reader import read_group, read_groups, read_matrices
from gapbridge.api.matrix_group import MatrixGroup
from gapbridge.api.modular_subgroup import ModularSubgroup
from gapbridge.api.presentation import Presentation
from gapbridge.api.presentation_loader import load
from gapbridge.api.projective_line import ProjectiveLine
from gapbridge.api.subgroup import Subgroup
from gapbridge.batches.runner import batch
from gapbridge.batches.summary import BatchRow
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.linear_algebra.symmetric_powers import symmetric_power
from gapbridge.modular.cusp import Cusp
from gapbridge.modular.half_plane import Point
from gapbridge.runtime.budget import limits
from gapbridge.runtime.errors import (
    GapBridgeError,
    GapError,
    InfiniteIndex,
    InvalidInput,
    LimitReached,
)
from gapbridge.words.permutation import Permutation
from gapbridge.words.word import Word

__all__ = [
    "GLZ",
    "PSL2Z",
    "SL2Z",
    "SL3Z",
    "SLZ",
    "BatchRow",
    "Cusp",
    "Gamma",
    "Gamma0",
    "Gamma1",
    "GammaH",
    "GapBridgeError",
    "GapError",
    "InfiniteIndex",
    "InvalidInput",
    "Iwahori",
    "LimitReached",
    "Matrix",
    "MatrixGroup",
    "ModularSubgroup",
    "Permutation",
    "Point",
    "Presentation",
    "ProjectiveLine",
    "Subgroup",
    "Word",
    "batch",
    "check",
    "compat",
    "limits",
    "load",
    "read_group",
    "read_groups",
    "read_matrices",
    "symmetric_power",
    "textbook",
]
