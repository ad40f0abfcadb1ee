"""The stage that leads from the relators of Stallings folding to the published ones of SL(2,Z).

The generators are Nielsen-reduced and folded again, by `stallings_replay`. Up to sign, the folded
graph is an augmented coset table for S and T.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import reduce

from gapbridge.ambient_groups.euclidean_algorithm import decompose_into_s_t
from gapbridge.ambient_groups.special_linear import SL2, T_LETTERS, S, T
from gapbridge.certificates.prover.builder import ProofBuilder
from gapbridge.certificates.prover.serialization import AugmentedCosetTable
from gapbridge.certificates.replay.central_involution import SignedRelatorProver
from gapbridge.certificates.replay.reidemeister_schreier_stage import (
    AugmentedTableBuilder,
    raise_missing_relator,
)
from gapbridge.certificates.replay.stallings_replay import StallingsReplay
from gapbridge.certificates.replay.tietze_transformations import (
    expand_definitions,
    restore_eliminated_generators,
)
from gapbridge.certificates.string_words import (
    GeneratorImages,
    conjugate_string,
    invert_string,
    map_word,
)
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.membership.stallings_folding import reduce_for_folding
from gapbridge.matrix_groups.reduction.generating_sets import NielsenMove
from gapbridge.matrix_groups.straight_line_programs import make_slp_generators
from gapbridge.presentations.history import FoldingConstruction
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.words.letters import BYTES_PER_LETTER, invert_word

type _LabeledEdges = dict[Hashable, tuple[str, Hashable]]
"""For each point of the folded graph, the label of an edge and its end point."""


def replay_nielsen_reduction(
    prover: ProofBuilder, images: GeneratorImages, matrices: Sequence[Matrix]
) -> tuple[dict[str, Matrix], dict[str, str], dict[str, str]]:
    """Define a symbol for each Nielsen move, and express the old generators in the reduced ones.

    Return three mappings from symbols: to the matrices of the reduced generators, lowest first; to
    the definitions of the new symbols; and to a word in later symbols for each that was replaced.
    """
    elements, nielsen_moves = make_slp_generators(matrices), list[NielsenMove]()
    reduced = reduce_for_folding(elements, nielsen_moves)
    symbols = {element: images[element.letter] for element in elements}
    definitions, replacements = dict[str, str](), dict[str, str]()
    for old, new, multiplier, exponent, is_on_left in nielsen_moves:
        check_memory_limit(BYTES_PER_LETTER * abs(exponent), "the expansion of a Nielsen move")
        power = abs(exponent) * (
            symbols[multiplier] if exponent > 0 else invert_string(symbols[multiplier])
        )
        word = power + symbols[old] if is_on_left else symbols[old] + power
        symbols[new] = symbol = prover.define_symbol(word)
        prover.record_membership(symbols[old], word + invert_string(symbol))
        definitions[symbol] = word
        inverse = invert_string(power)
        replacements[symbols[old]] = inverse + symbol if is_on_left else symbol + inverse
    return {symbols[element]: element.matrix for element in reduced}, definitions, replacements


def _extract_folded_graph(
    folding: StallingsReplay,
) -> tuple[Hashable, _LabeledEdges, _LabeledEdges]:
    """Return the base point and the edges for S and T. A generator labels its own closed path."""
    base, ends = folding.finalize_graph()
    s: _LabeledEdges = {point: (end[0].corrected_word, end[1:]) for point, end in ends.items()}
    t: _LabeledEdges = {}
    for orbit in dict.fromkeys(orbit for orbit, _ in ends):
        t |= {(orbit, k): ("", (orbit, k + 1)) for k in range(orbit.width)}
        t[orbit, orbit.width - 1] = (orbit.period_label.corrected_word, (orbit, 0))
    # A point without an S-edge leads to a cusp that no generator visits, where (ST)³ = −I gives T.
    for isolated in [point for point in t if point not in s]:
        word, point = "", isolated
        for edges in (t, s, t):
            word, point = word + edges[point][0], edges[point][1]
        s[isolated], s[(isolated,)] = ("", (isolated,)), ("", isolated)
        t[(point,)] = invert_string(word), (isolated,)
    conjugators: dict[Hashable, str] = {base[1:]: base[0].corrected_word}
    s, t = (
        {
            p: (conjugators.get(p, "") + w + invert_string(conjugators.get(q, "")), q)
            for p, (w, q) in edges.items()
        }
        for edges in (s, t)
    )
    return base[1:], s, t


def _compute_signed_labels(
    prover: ProofBuilder,
    folding: StallingsReplay,
    action: CosetAction,
    matrices: Mapping[str, Matrix],
    z: str,
) -> dict[tuple[int, int], str]:
    """Return the labels of s2 and s3 at each coset, with `z` where the sign requires it."""
    base, s, t = _extract_folded_graph(folding)
    steps = [
        (T, t, action.compute_permutation(T).tolist()),
        (S, s, action.compute_permutation(S).tolist()),
    ]
    visited, queue = {0: (base, SL2.identity)}, [0]
    signed: dict[tuple[int, Matrix], str] = {}
    for coset in queue:
        check_deadline()
        point, position = visited[coset]
        for step, edges, images in steps:
            word = prover.reduce_word(edges[point][0])
            reached = reduce(lambda m, a: matrices[invert_string(a)] * m, word, position * step)
            queue += [] if images[coset] in visited else [images[coset]]
            target = visited.setdefault(images[coset], (edges[point][1], reached))
            signed[coset, step] = word + z * (target[1] != reached)
    labels = {(coset, 1): signed[coset, S] for coset in queue}
    for coset, after_t in enumerate(steps[0][2]):  # s3 is the inverse of TS.
        labels[steps[1][2][after_t], 2] = invert_string(signed[coset, T] + signed[after_t, S])
    return labels


def _iter_triangle_factorizations(
    table: AugmentedTableBuilder, action: CosetAction, coset: int
) -> Iterator[list[str]]:
    """Yield the labels along (TS)³ as two factors, for each side that folding may have reversed."""
    relator, before = table.trace_labels(coset, [-2] * 3), ""
    for _ in range(3):
        before, coset = before + table.trace_labels(coset, [-2]), action.columns[-2].item(coset)
        square = conjugate_string(table.trace_labels(coset, [-1, -1]), before)
        yield [invert_string(square), square + relator]


def _compute_generator_path(matrix: Matrix) -> tuple[list[int], list[int]]:
    """Return the path that folding adds for `matrix`, and s2² if that path has the wrong sign."""
    path, half_turn_count = list[int](), 0
    for generator, exponent in decompose_into_s_t(matrix):
        check_memory_limit(BYTES_PER_LETTER * 2 * (len(path) + abs(exponent)), "a generator's path")
        if generator == 2:
            letters = T_LETTERS
            path += abs(exponent) * (list(letters) if exponent > 0 else invert_word(letters))
        else:
            path, half_turn_count = path + [1] * (exponent % 2), half_turn_count + exponent // 2
    return path, [1, 1] * (half_turn_count % 2)


def finish_stallings_stage(
    prover: ProofBuilder,
    images: GeneratorImages,
    construction: FoldingConstruction,
    action: CosetAction,
) -> AugmentedCosetTable:
    """Return the table for `construction`. All relators that folding recorded must be known."""
    rank, images = len(construction.matrices), dict(images)
    letters = {images[k]: matrix for k, matrix in enumerate(construction.matrices, 1)}
    letters |= {invert_string(letter): matrix.inverse() for letter, matrix in letters.items()}
    if construction.minus_identity_word:
        central = [[rank + 1] * 2, *([k, rank + 1, -k, -rank - 1] for k in range(1, rank + 1))]
        restore_eliminated_generators(
            prover, images, {rank + 1: construction.minus_identity_word}, central
        )
    signed_prover = SignedRelatorProver(prover, images.get(rank + 1, ""))
    folding = StallingsReplay(
        prover, signed_prover, map_word(construction.minus_identity_word, images)
    )

    reduced, definitions, _ = replay_nielsen_reduction(prover, images, construction.matrices)
    words = {}
    for symbol, matrix in reduced.items():
        words[symbol] = _expand_symbol(prover, symbol, definitions)
        folding.add_generator(words[symbol], matrix)
    labels = _compute_signed_labels(prover, folding, action, letters, signed_prover.z)
    table = AugmentedTableBuilder(prover, action, lambda coset, a: labels[coset, a])

    negated = action.compute_permutation(S * S).tolist()
    for coset in range(action.index):
        check_deadline()
        square, other = table.trace_labels(coset, [1, 1]), negated[coset]
        signed_prover.try_derive_product([square, table.trace_labels(other, [1, 1])])
        for parts in _iter_triangle_factorizations(table, action, other):
            if signed_prover.try_derive_product([square, *parts]):
                break
    loops = []
    for symbol, matrix in reduced.items():
        path, sign = _compute_generator_path(matrix)
        inverse, end = invert_string(words[symbol]), negated[0] if sign else 0
        first, last = table.trace_labels(0, path), table.trace_labels(end, sign)
        signed_prover.try_derive_product([first + inverse, conjugate_string(last, words[symbol])])
        prover.derive_product([first + last + inverse, words[symbol] + invert_string(symbol)])
        loops.append((symbol, path + sign))
    return table.build_table(loops, raise_missing_relator, SL2.identity)


def _expand_symbol(prover: ProofBuilder, symbol: str, definitions: dict[str, str]) -> str:
    """Expand `symbol` by `definitions` to a word in the generators, and derive their equality."""
    word = symbol
    for defined in reversed(definitions):
        check_deadline()
        image = definitions[defined]
        images = {defined: image, invert_string(defined): invert_string(image)}
        word = prover.reduce_word(word.translate(str.maketrans(images)))
    prover.derive_backward(expand_definitions(symbol + invert_string(word), definitions)[0])
    return word
