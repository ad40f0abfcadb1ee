"""Normal forms of relators under rotation and inversion, and their powers and commutators.

`canonicalize_relator` is the fast form, for comparing relators. `standardize_relators` is the form
for display, which prefers commutators and positive exponents.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import groupby

from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters, invert_word, reduce_cyclically

# Up to this length, comparing the rotations directly is faster than the linear-time algorithm.
_MAX_BRUTE_FORCE_LENGTH = 100
_COMPARISONS_PER_DEADLINE_CHECK = 20_000  # They take a few milliseconds.
# The searches for commutators and for repeated subwords are quadratic in these lengths, and a
# reader would not recognise a longer pattern.
_MAX_COMMUTATOR_LENGTH, _MAX_SUBWORD_PERIOD = 40, 12


def find_minimal_rotation(word: list[int]) -> list[int]:
    """Return the lexicographically least rotation of `word`, in linear time."""
    length, doubled = len(word), word + word
    first, second, match_length = 0, 1, 0
    while True:
        check_deadline()
        for _ in range(_COMPARISONS_PER_DEADLINE_CHECK):
            if max(first, second, match_length) >= length:
                start = min(first, second)
                return doubled[start : start + length]
            a, b = doubled[first + match_length], doubled[second + match_length]
            if a == b:
                match_length += 1
                continue
            if a > b:
                first += match_length + 1
            else:
                second += match_length + 1
            second, match_length = second + (first == second), 0


def find_canonical_rotation(word: list[int], inverse: list[int]) -> tuple[int, ...]:
    """Return the lexicographically greatest rotation of `word` or of its `inverse`.

    `word` must be cyclically reduced. The caller supplies `inverse`, in which an involution may be
    its own inverse.
    """
    if not word:
        return ()
    if len(word) > _MAX_BRUTE_FORCE_LENGTH:
        negated = min(find_minimal_rotation([-a for a in form]) for form in (word, inverse))
        return tuple(-a for a in negated)
    max_letter = max(map(abs, word))
    return max(
        tuple(form[start:] + form[:start])
        for form in (word, inverse)
        for start, letter in enumerate(form)
        if letter == max_letter
    )


def canonicalize_relator(word: Iterable[int]) -> tuple[int, ...]:
    """Return the canonical representative of the conjugates of `word` and of its inverse."""
    letters = reduce_cyclically(word)
    return find_canonical_rotation(letters, invert_word(letters))


def deduplicate_relators(relators: Iterable[Iterable[int]]) -> list[Letters]:
    """Return the distinct nonempty canonical forms of `relators`, in order of first occurrence."""
    canonical_forms: dict[Letters, None] = {}
    for relator in relators:
        check_deadline()
        canonical_forms[canonicalize_relator(relator)] = None
    return list(filter(None, canonical_forms))


def find_word_root(word: Letters) -> tuple[Letters, int]:
    """Return (w, k) with the shortest w such that wᵏ is the nonempty `word`."""
    length = len(word)
    period = next(
        p for p in range(1, length + 1) if length % p == 0 and word[p:] == word[: length - p]
    )
    return word[:period], length // period


def match_commutator(
    word: Letters, invert: Callable[[Letters], list[int]] = invert_word
) -> tuple[Letters, Letters] | None:
    """Return (u, v) if `word` is u⁻¹v⁻¹uv without cancellation, with inverses by `invert`."""
    half, is_odd = divmod(len(word), 2)
    if is_odd or len(word) > _MAX_COMMUTATOR_LENGTH:
        return None
    for u_length in range(1, half):
        u, v = word[half : half + u_length], word[half + u_length :]
        if invert(u) + invert(v) == list(word[:half]):
            return u, v
    return None


def split_into_powers(word: Letters) -> list[tuple[Letters, int]]:
    """Factor `word` into pairs (base, exponent), whose bases are letters or short subwords."""
    runs = [(a, len(list(run))) for a, run in groupby(word)]
    factors: list[tuple[Letters, int]] = []
    start = 0
    while start < len(runs):
        period, count = 1, 1
        for p in range(2, min(_MAX_SUBWORD_PERIOD, (len(runs) - start) // 2) + 1):
            k = 1
            while runs[start + p] == runs[start] and (
                runs[start + k * p : start + (k + 1) * p] == runs[start : start + p]
            ):
                k += 1
            if k > 1 and k * p > count * period:
                period, count = p, k
        if count == 1:
            factors.append(([runs[start][0]], runs[start][1]))
        else:
            factors.append(([a for a, n in runs[start : start + period] for _ in range(n)], count))
        start += period * count
    return factors


def _compute_sort_key(word: Letters) -> tuple[int, list[int]]:
    """Return the number of inverse letters, and the letters' ranks in the order g1, g1⁻¹, g2, …."""
    return len([a for a in word if a < 0]), [2 * a if a > 0 else 1 - 2 * a for a in word]


def _standardize_relator(word: list[int], orders: Mapping[int, int]) -> tuple[int, ...]:
    """Return the display form of `word`. `orders` maps g to n if gⁿ is a relator."""
    letter_orders = {letter: orders.get(abs(letter), 1) for letter in set(word)}
    involutions = {sign * a for a, order in letter_orders.items() if order == 2 for sign in (1, -1)}
    has_half_powers = any(order % 2 == 0 and order > 2 for order in letter_orders.values())

    def invert(subword: Letters) -> list[int]:
        """Invert `subword`. A power that is its own inverse gets a positive exponent."""
        if not has_half_powers:
            return [abs(a) if a in involutions else -a for a in reversed(subword)]
        result: list[int] = []
        for letter, run in groupby(reversed(subword)):
            count, order = len(list(run)), orders.get(abs(letter))
            result += [abs(letter) if order in (2, 2 * count) else -letter] * count
        return result

    # Rotate to the start of a run of equal letters. Inverting twice normalises the exponents.
    run_start = next((k for k, letter in enumerate(word) if letter != word[k - 1]), 0)
    root, exponent = find_word_root(invert(invert(word[run_start:] + word[:run_start])))
    forms = list(root), invert(root)
    if len(root) <= _MAX_COMMUTATOR_LENGTH and sorted(forms[0]) == sorted(forms[1]):
        rotations = (form[k:] + form[:k] for form in forms for k in range(len(root)))
        pairs = [pair for rotation in rotations if (pair := match_commutator(rotation, invert))]
        pairs.sort(key=lambda pair: (_compute_sort_key([*pair[0], *pair[1]]), len(pair[0])))
        for u, v in pairs:
            # With the inverses of the free group in place of `invert`, letters may cancel.
            commutator = [*invert_word(u), *invert_word(v), *u, *v]
            if reduce_cyclically(commutator) == commutator:
                return tuple(commutator) * exponent
    keys = sorted(map(_compute_sort_key, forms))
    ranks = min(find_minimal_rotation(ranks) for count, ranks in keys if count == keys[0][0])
    return tuple(-(rank // 2) if rank % 2 else rank // 2 for rank in ranks) * exponent


def standardize_relators(relators: Iterable[Letters]) -> list[Letters]:
    """Return relators with the same normal closure, each in its display form, shortest first.

    If g²ᵏ is a relator, gᵏ replaces g⁻ᵏ, except in a commutator.
    """
    reduced = list(filter(None, map(reduce_cyclically, relators)))
    orders = {abs(w[0]): len(w) for w in sorted(reduced, key=len)[::-1] if len(set(w)) == 1}
    standardized = set()
    for word in reduced:
        check_deadline()
        standardized.add(_standardize_relator(word, orders))
    return sorted(standardized, key=lambda word: (len(word), _compute_sort_key(word)[1]))
