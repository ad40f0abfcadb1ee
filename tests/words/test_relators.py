from random import Random

import pytest

from gapbridge.words.relators import find_canonical_rotation


@pytest.mark.parametrize("syllable_count", [1, 5, 80])
def test_canonical_rotation_with_involution_is_maximum_of_all_rotations(syllable_count):
    """Generator 2 is its own inverse. The longest word takes the linear-time algorithm."""
    word = [a for sign in Random(0).choices((1, -1), k=syllable_count) for a in (sign, 2)]
    inverse = [2 if a == 2 else -a for a in reversed(word)]
    rotations = [form[k:] + form[:k] for form in (word, inverse) for k in range(len(word))]
    assert list(find_canonical_rotation(word, inverse)) == max(rotations)
