"""Coset actions from user-supplied permutations, validated for relators and transitivity."""

from collections.abc import Mapping

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction, evaluate_on_permutations
from gapbridge.runtime.budget import check_coset_limit
from gapbridge.runtime.errors import InvalidInput
from gapbridge.words import permutation as perm
from gapbridge.words.permutation import Images
from gapbridge.words.word import Word

# s2 and s3 as words in each pair of the four standard generators of SL(2,Z).
_S2_S3_WORDS_BY_PAIR = {
    ("S2", "S3"): ([1], [2]),
    ("S2", "L"): ([1], [-1, -2]),
    ("S2", "R"): ([1], [2, -1]),
    ("S3", "L"): ([-2, -1], [1]),
    ("S3", "R"): ([-1, 2], [1]),
    ("L", "R"): ([-1, 2, -1], [1, -2]),
}


def list_permutation_names(ambient: AmbientGroup) -> tuple[str, ...]:
    """Return the names of the matrices whose permutations a user may supply."""
    elementary = ambient.generating_sets.get("elementary")
    other_names = elementary.names if elementary else ambient.special_group.permutation_names
    return tuple(dict.fromkeys((*ambient.permutation_names, *other_names)))


def build_action_from_permutations(
    ambient: AmbientGroup, permutations: Mapping[str, Images]
) -> CosetAction:
    """Return the action in which the named generators act as `permutations`, not renumbered."""
    size = max([1, *map(len, permutations.values())])
    check_coset_limit(size, f"the permutations act on {size} points")
    images_by_name = {
        name: perm.pad_with_fixed_points(images, size) for name, images in permutations.items()
    }
    build_action = _build_modular_action if ambient.is_modular else _build_general_action
    action = build_action(ambient, images_by_name)
    if not action.is_transitive():
        raise InvalidInput(
            "Permutations do not generate a transitive group: the orbit of the first point "
            f"has {len(action.schreier_tree.bfs_order)} of the {size} points"
        )
    return action


def _derive_s2_s3(images_by_name: Mapping[str, Images]) -> list[Images] | None:
    """Return the permutations of s2 and s3 from any two of S2, S3, L and R, or else None."""
    for pair, words in _S2_S3_WORDS_BY_PAIR.items():
        if all(name in images_by_name for name in pair):
            images = [images_by_name[name] for name in pair]
            return [evaluate_on_permutations(Word(letters, pair), images) for letters in words]
    return None


def _validate_named_permutations(
    action: CosetAction, images_by_name: Mapping[str, Images], relators_hold: bool
) -> None:
    """Raise unless `relators_hold` and each named matrix acts by its given permutation."""
    ambient = action.ambient
    if not relators_hold or not all(
        np.array_equal(action.compute_permutation(ambient.named_matrices[name]), images)
        for name, images in images_by_name.items()
    ):
        raise InvalidInput(
            f"Wrong relations between generators: no action of {ambient} has these "
            + ", ".join(images_by_name)
        )


def _build_modular_action(
    ambient: AmbientGroup, images_by_name: Mapping[str, Images]
) -> CosetAction:
    """Build an action of SL(2,Z) or PSL(2,Z). Messages begin like Sage's, which scripts match."""
    if (permutations := _derive_s2_s3(images_by_name)) is None:
        raise InvalidInput(
            f"Need at least two generators of S2, S3, L, R, got {len(images_by_name)}"
        )
    action, (s2, s3) = CosetAction(ambient, permutations), permutations
    if not action.is_transitive():
        return action
    relators_hold = action.find_violated_relator() is None
    if not relators_hold and {"S2", "S3"} <= set(images_by_name):
        if ambient.is_projective:
            raise InvalidInput("S2^2 and S3^3 must be trivial, since they are in PSL(2,Z)")
        if not np.array_equal(s2[s2], s3[s3[s3]]):
            raise InvalidInput("S2^2 does not equal to S3^3, though both stand for −I")
        raise InvalidInput("S2^2 = S3^3 must have order 1 or 2, since it stands for −I")
    _validate_named_permutations(action, images_by_name, relators_hold)
    return action


def _derive_generator_permutations(
    ambient: AmbientGroup, images_by_name: Mapping[str, Images]
) -> dict[str, Images]:
    """Return the permutations of the ambient generators that `images_by_name` determine."""
    if ambient.acts_on_farey_tree:
        return dict(zip(ambient.generator_names, _derive_s2_s3(images_by_name) or (), strict=False))
    alphabet = ambient.generating_sets.get("elementary")
    if alphabet is None or not set(alphabet.names) <= set(images_by_name):
        return {}
    images = [images_by_name[name] for name in alphabet.names]
    pairs = zip(ambient.generator_names, ambient.generators, strict=True)
    return {
        name: evaluate_on_permutations(alphabet.express_as_word(g), images) for name, g in pairs
    }


def _build_general_action(
    ambient: AmbientGroup, images_by_name: Mapping[str, Images]
) -> CosetAction:
    known = _derive_generator_permutations(ambient, images_by_name) | dict(images_by_name)
    if missing := [name for name in ambient.generator_names if name not in known]:
        all_names = f"{', '.join(ambient.generator_names[:-1])} and {ambient.generator_names[-1]}"
        raise InvalidInput(f"Need all of {all_names}, but {' and '.join(missing)} not given")
    action = CosetAction(ambient, [known[name] for name in ambient.generator_names])
    relator = action.find_violated_relator()
    if set(images_by_name) != set(ambient.generator_names):
        _validate_named_permutations(action, images_by_name, relator is None)
    elif relator is not None:
        raise InvalidInput(
            f"Wrong relations between generators: {ambient.build_word(relator)} must act trivially"
        )
    return action
