"""Replay of GAP's Tietze transformations in reverse, from the journal of gap_code/tietze_log.g.

GAP's kernel shortens a relator wherever it shares more than half of another one, the *rule*, and
keeps no log. The journal has each changed relator from before and after a substring search. The
individual replacements are recomputed here in the kernel's order: the first position in the
relator, then the first rule, then a rule before its inverse. Soundness does not depend on matching
the kernel, since the checker verifies each step.
"""

from collections.abc import Callable, Mapping
from typing import Any

from gapbridge.certificates.prover.builder import ProofBuilder, ProofError, RewriteStep
from gapbridge.certificates.replay.tietze_transformations import (
    restore_eliminated_generators,
    undo_renumbering,
)
from gapbridge.certificates.string_words import (
    GeneratorImages,
    invert_string,
    map_word,
    rotate_string,
)
from gapbridge.runtime.budget import check_deadline

_SEPARATOR = "\0"  # The delimiter between rules. It encodes no letter.
# A shorter subword occurs in most rules, so probing for it saves nothing.
_MIN_PROBE_LENGTH = 4


def _find_first_match(word: str, rules: str, length: int, start: int) -> tuple[int, int] | None:
    """Find the first subword of the cyclic `word`, from `start` on, that occurs in `rules`.

    The subword has the given `length`. Return its positions in both strings, or None.
    """
    doubled, position, half = 2 * word, start, length // 2
    while position < len(word):
        if half >= _MIN_PROBE_LENGTH and doubled[position + half : position + length] not in rules:
            position += half + 1
        elif (rule_position := rules.find(doubled[position : position + length])) >= 0:
            return position, rule_position
        else:
            position += 1
    return None


class _SubstringSearch:
    """A reimplementation of the one call of the kernel's substring search that `event` records."""

    def __init__(self, event: Mapping[str, Any], images: GeneratorImages) -> None:
        positive = {ord(images[-k]): images[k] for k in event["involutions"]}
        self._invert: Callable[[str], str] = lambda word: invert_string(word).translate(positive)
        rules = [map_word(rule, images) for rule in event["rules"]]
        # Each rule and its inverse are doubled, so that all their rotations are subwords.
        self._rules = [
            (len(rule), fresh, f"{_SEPARATOR}{rule}{rule}{_SEPARATOR}{2 * self._invert(rule)}")
            for rule, fresh in zip(rules, event["fresh"], strict=True)
        ]
        self._min_match_length = len(rules[0]) // 2 + (not event["equal"])
        self._allows_equal_length = event["equal"]

    def _join_applicable_rules(self, rule_count: int, length: int, is_fresh: bool) -> str:
        rules = self._rules[:rule_count]
        applicable = [text for size, fresh, text in rules if size <= length and (fresh or is_fresh)]
        return "".join(applicable) + _SEPARATOR

    def rewrite_relator(
        self, word: str, rule_count: int, is_fresh: bool
    ) -> tuple[list[RewriteStep], str]:
        """Apply the first `rule_count` rules to `word`. Return the steps and the result."""
        steps: list[RewriteStep] = []
        start, is_fresh = 0, is_fresh or self._allows_equal_length
        while word:
            check_deadline()
            rules = self._join_applicable_rules(rule_count, len(word), is_fresh)
            if (match := _find_first_match(word, rules, self._min_match_length, start)) is None:
                break
            position, rule_position = match
            length = (
                rules.find(_SEPARATOR, rule_position)
                - rules.rfind(_SEPARATOR, 0, rule_position)
                - 1
            ) // 2
            rule, rotated = (
                rules[rule_position : rule_position + length],
                rotate_string(word, position),
            )
            forward_length, backward_length = self._min_match_length, 0
            while forward_length < length and rule[forward_length] == rotated[forward_length]:
                forward_length += 1
            while (
                forward_length + backward_length < length
                and rule[-1 - backward_length] == rotated[-1 - backward_length]
            ):
                backward_length += 1
            if 2 * (forward_length + backward_length) == length:
                is_direct = rules.count(_SEPARATOR, 0, rule_position) % 2 == 1
                return steps, self._substitute_equal_length(word, position, rule, is_direct, steps)
            old = rule[length - backward_length :] + rule[:forward_length]
            new = self._invert(rule[forward_length : length - backward_length])
            steps.append(
                RewriteStep(
                    old, new, context := rotated[forward_length : len(word) - backward_length]
                )
            )
            cancelled = 0
            while (
                not new
                and 2 * cancelled + 1 < len(context)
                and context[cancelled] == self._invert(context[~cancelled])
            ):
                cancelled += 1
            left, right = (
                position - backward_length - cancelled,
                position + forward_length + cancelled,
            )
            if left > 0 and right <= len(word):
                word = word[:left] + new + word[right:]
                start = max(0, left - self._min_match_length) if is_fresh else 0
            else:
                word, start = context[cancelled : len(context) - cancelled] + new, 0
            is_fresh = True
        return steps, word

    def _substitute_equal_length(
        self, word: str, position: int, rule: str, is_direct: bool, steps: list[RewriteStep]
    ) -> str:
        """Replace half of `rule` by the other half: everywhere if `is_direct`, and otherwise once.

        `is_direct` is false if `rule` is the inverse of a relator.
        """
        half = self._min_match_length
        old, other = rule[:half], rule[half:]
        new = self._invert(other)
        while position >= 0:
            check_deadline()
            steps.append(RewriteStep(old, new, context := rotate_string(word, position)[half:]))
            word = rotate_string(new + context, len(word) - position)
            position = word.find(old) if is_direct else -1
            while position >= 0 and (
                word[position - 1] == other[-1] or word[(position + half) % len(word)] == other[0]
            ):
                position = word.find(old, position + 1)
        return word


def _undo_substring_search(
    prover: ProofBuilder, images: GeneratorImages, event: Mapping[str, Any]
) -> None:
    """Derive each relator that the search `event` changed from its shortened form."""
    search = None
    for old, new, rule_count, is_fresh in reversed(event["changes"]):
        if not prover.is_known(word := map_word(old, images)):
            search = search or _SubstringSearch(event, images)
            steps, result = search.rewrite_relator(word, rule_count, bool(is_fresh))
            if result != map_word(new, images):
                raise ProofError(
                    f"cannot replay GAP's substring search on a relator of length {len(word)}"
                )
            prover.derive_backward(steps)


def undo_tietze_events(
    prover: ProofBuilder, images: GeneratorImages, events: list[dict[str, Any]]
) -> GeneratorImages:
    """Undo and consume the journal's `events`. Return the images of the generators before them."""
    images = dict(images)
    while events:
        check_deadline()
        event = events.pop()
        if event["kind"] == "searched":
            _undo_substring_search(prover, images, event)
        elif event["kind"] == "replaced":
            restore_eliminated_generators(
                prover, images, {event["generator"]: event["word"]}, event["relators"]
            )
        elif event["kind"] == "added":
            symbol = images[event["generator"]]
            relator = map_word(event["word"], images) + invert_string(symbol)
            prover.record_membership(symbol, relator)
        else:
            images = undo_renumbering(images, event["kept"])
    return images
