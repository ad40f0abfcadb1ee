"""The presentation of a subgroup that contains −I, as a central extension of its quotient.

Given a presentation of the quotient by −I, the subgroup has a further generator z = −I, central and
of order 2. Each relator that evaluates to −I is multiplied by z.
"""

from collections.abc import Sequence
from dataclasses import replace

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.projective import get_projective_quotient
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.history import CentralExtensionStep
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters


def get_projective_action(action: CosetAction) -> CosetAction | None:
    """Return `action` modulo −I if the cell method works in that quotient, and otherwise None.

    Stored rewriting programs depend on this condition, so it must not change.
    """
    ambient = action.ambient
    if not ambient.cell_complex or ambient.acts_on_farey_tree or ambient.is_projective:
        return None
    if not ambient.contains_matrix(-ambient.identity) or action.find_coset(-ambient.identity):
        return None
    return CosetAction(get_projective_quotient(ambient), action.permutations, is_standard=True)


def build_central_extension(
    ambient: AmbientGroup, matrices: Sequence[Matrix], relators: Sequence[Letters]
) -> tuple[list[Matrix], list[Letters]]:
    """Return generators and relators of the extension of ⟨`matrices` | `relators`⟩ by z = −I.

    The last generator is z. The lifted `relators` come first, then z², then z·g·z⁻¹·g⁻¹ for each
    other generator g.
    """
    evaluate, z, lifted = ambient.create_evaluator(matrices), len(matrices) + 1, list[Letters]()
    for relator in relators:
        check_deadline()
        lifted.append(relator if evaluate(relator).is_one() else (*relator, z))
    return [*matrices, -ambient.identity], [*lifted, (z, z), *((z, k, -z, -k) for k in range(1, z))]


def _choose_generator_signs(ambient: AmbientGroup, quotient: SubgroupPresentation) -> list[Matrix]:
    """Choose signs, if possible, so that a short relator is −I and can eliminate z."""
    matrices, evaluate = list(quotient.matrices), ambient.create_evaluator(quotient.matrices)
    for relator in sorted(quotient.relators, key=len):
        check_deadline()
        if not evaluate(relator).is_one():
            break
        if odd_generators := [
            abs(a) for a in set(relator) if (relator.count(a) + relator.count(-a)) % 2
        ]:
            matrices[min(odd_generators) - 1] = -matrices[min(odd_generators) - 1]
            break
    return matrices


def lift_projective_presentation(
    action: CosetAction, quotient: SubgroupPresentation
) -> SubgroupPresentation:
    """Return the presentation for `action`, given `quotient` for its `get_projective_action`."""
    signed = _choose_generator_signs(action.ambient, quotient)
    matrices, relators = build_central_extension(action.ambient, signed, quotient.relators)
    extension = replace(
        quotient,
        action=action,
        matrices=matrices,
        relators=relators,
        minus_identity_word=(len(matrices),),
    )
    return extension.with_steps(CentralExtensionStep(len(signed), quotient.relators))
