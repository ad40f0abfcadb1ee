"""Represent the subgroup that some matrices generate, or its congruence closure."""

from collections.abc import Sequence

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.finite_matrix_groups.congruence_image import CongruenceImage
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.analyzers import GLAnalyzer, create_analyzer
from gapbridge.matrix_groups.base_analyzer import MatrixGroupAnalyzer
from gapbridge.subgroups.coset_table import CosetTableRepresentation
from gapbridge.subgroups.preimage import PreimageRepresentation, build_preimage
from gapbridge.subgroups.representation import SubgroupRepresentation


def compute_congruence_closure(
    ambient: AmbientGroup, generators: Sequence[Matrix]
) -> PreimageRepresentation:
    """Return the least congruence subgroup containing `generators`, which must be Zariski dense."""
    return PreimageRepresentation(ambient, create_analyzer(ambient, generators).closure)


def build_generated_subgroup(
    ambient: AmbientGroup, generators: Sequence[Matrix]
) -> SubgroupRepresentation:
    """Prove that ⟨generators⟩ has finite index in `ambient`, and return it."""
    return build_subgroup_from_search(create_analyzer(ambient, generators))


def build_subgroup_from_search(analyzer: MatrixGroupAnalyzer) -> SubgroupRepresentation:
    """Prove that the matrix group of `analyzer` has finite index, and return it."""
    if isinstance(analyzer, GLAnalyzer) and (modulus := analyzer.modulus):
        return build_preimage(analyzer.ambient, modulus, analyzer.generators)
    image_or_action = analyzer.identify_subgroup()
    if isinstance(image_or_action, CongruenceImage):
        return PreimageRepresentation(analyzer.ambient, image_or_action)
    return CosetTableRepresentation(image_or_action)
