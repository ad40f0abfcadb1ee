"""Coset enumeration for a subgroup that is given only by a membership predicate.

A black-box predicate distinguishes two cosets only by a test of that pair, so the cost is quadratic
in the index. Most table entries are deduced from the relators without a test.
"""

from collections.abc import Callable
from itertools import islice
from random import Random

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.random_elements import iter_membership_samples
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime import budget
from gapbridge.runtime.errors import InvalidInput
from gapbridge.runtime.interrupts import run_interruptibly
from gapbridge.runtime.progress import report_stage

# The complete table is compared with the predicate on this many samples, plus some per coset. A
# predicate that defines no subgroup can agree with a table on all the matrices used to build it.
_BASE_SAMPLE_COUNT, _SAMPLES_PER_COSET = 400, 8


def _make_non_subgroup_error(cause: str) -> InvalidInput:
    return InvalidInput(f"predicate: expected the membership test of a subgroup, but {cause}")


class _PartialCosetTable:
    """A partial coset table whose rows are known to be distinct cosets."""

    def __init__(self, ambient: AmbientGroup) -> None:
        self.representatives: list[Matrix] = []
        letters = ambient.matrices_by_letter
        self.images: dict[int, dict[int, int]] = {letter: {} for letter in letters}
        # For each letter, the cosets without a known preimage, with their inverse representatives.
        self.candidate_targets: dict[int, dict[int, Matrix]] = {letter: {} for letter in letters}
        self._relator_rotations = {
            k: {
                relator[i:] + relator[:i]
                for word in ambient.relators
                for relator in (word, tuple(-letter for letter in reversed(word)))
                for i, letter in enumerate(relator)
                if letter == k
            }
            for k in letters
        }

    def add_coset(self, matrix: Matrix) -> int:
        coset, inverse = len(self.representatives), matrix.inverse()
        budget.check_coset_limit(coset + 1, f"the predicate has at least {coset + 1} cosets")
        self.representatives.append(matrix)
        for cosets in self.candidate_targets.values():
            cosets[coset] = inverse
        return coset

    def add_edge(self, source: int, letter: int, target: int) -> None:
        """Add an edge, and every edge deduced from a relator scan with exactly one gap."""
        deductions = [(source, letter, target)]
        while deductions:
            source, letter, target = deductions.pop()
            if self.images[letter].get(source) == target:
                continue
            if source in self.images[letter] or target in self.images[-letter]:
                raise _make_non_subgroup_error("its answers contradict each other")
            self.images[letter][source], self.images[-letter][target] = target, source
            del self.candidate_targets[letter][target], self.candidate_targets[-letter][source]
            for relator in self._relator_rotations[letter]:
                front, back, start, end = source, source, 0, len(relator) - 1
                while start < end and front in self.images[relator[start]]:
                    front, start = self.images[relator[start]][front], start + 1
                while start < end and back in self.images[-relator[end]]:
                    back, end = self.images[-relator[end]][back], end - 1
                if start == end:
                    deductions.append((front, relator[start], back))


def build_action_from_predicate(
    ambient: AmbientGroup, predicate: Callable[[Matrix], object]
) -> CosetAction:
    """Return the coset action of {m : predicate(m)}, checked against `predicate` on samples.

    In PSL(2,Z) the subgroup contains ±m if `predicate` accepts either sign.
    """
    test = wrap_with_deadline_check(predicate)
    contains = (lambda m: test(m) or test(-m)) if ambient.is_projective else test
    return run_interruptibly(_enumerate_predicate_cosets, ambient, contains)


def wrap_with_deadline_check(predicate: Callable[[Matrix], object]) -> Callable[[Matrix], bool]:
    """Check the deadline after each call of `predicate`, which may have caught `LimitReached`."""

    def checked_predicate(matrix: Matrix) -> bool:
        answer = bool(predicate(matrix))
        budget.check_deadline()
        return answer

    return checked_predicate


def _enumerate_predicate_cosets(
    ambient: AmbientGroup, predicate: Callable[[Matrix], bool]
) -> CosetAction:
    if not predicate(ambient.identity):
        raise _make_non_subgroup_error("it rejects the identity")
    report_stage("finding the cosets of the predicate")
    table, test_count = _PartialCosetTable(ambient), 0
    table.add_coset(ambient.identity)
    for coset, representative in enumerate(table.representatives):
        for letter, step in ambient.matrices_by_letter.items():
            if coset in table.images[letter]:
                continue
            product = representative * step
            for target, inverse in table.candidate_targets[letter].items():  # noqa: B007
                test_count += 1
                if predicate(product * inverse):
                    break
            else:
                target = table.add_coset(product)
            table.add_edge(coset, letter, target)
            if test_count > max(budget.get_budget().cosets, budget.DEFAULT_COSET_LIMIT):
                raise budget.create_limit_error(
                    "cosets",
                    f"{len(table.representatives)} cosets took {test_count} comparisons by the "
                    "predicate, which count as cosets",
                )
    index = len(table.representatives)
    permutations = [
        np.array([table.images[k][coset] for coset in range(index)], np.int32)
        for k in range(1, len(ambient.generators) + 1)
    ]
    action = CosetAction(ambient, permutations).standardize()
    if action.find_violated_relator() is not None:
        raise _make_non_subgroup_error("its answers contradict each other")
    samples = iter_membership_samples(action, Random(0))
    for matrix, is_member in islice(samples, _BASE_SAMPLE_COUNT + _SAMPLES_PER_COSET * index):
        if predicate(matrix) != is_member:
            raise _make_non_subgroup_error(f"its answer for {matrix} contradicts its other answers")
    return action
