"""The presentation ⟨x_i, y_i, c_j⟩ of a subgroup of SL(2,Z) or PSL(2,Z) as an orbifold group.

The loops around the cusps, written in independent generators, are the faces of a surface. Gluing
them gives one polygon, which the classical cut-and-paste algorithm brings to normal form: see
Brahana, "Systems of circuits on two-dimensional manifolds" (1921). Each handle takes one pass over
the polygon.
"""

from collections.abc import Iterator

from gapbridge.ambient_groups.special_linear import T_LETTERS
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular import signs
from gapbridge.presentations.construction.bass_serre import build_bass_serre_presentation
from gapbridge.presentations.construction.central_extension import build_central_extension
from gapbridge.presentations.history import CutAndPasteStep
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.words.letters import BYTES_PER_LETTER, Letters, invert_word
from gapbridge.words.substitution import Substitution


def _compute_trace(matrix: Matrix) -> int:
    return matrix.entries[0] + matrix.entries[3]


class _SymbolTable:
    """The independent generators, the added symbols, and the definitions of eliminated ones."""

    def __init__(self, independent: SubgroupPresentation) -> None:
        self.symbol_count = len(independent.matrices)
        self.minus_identity_symbol = (
            self.symbol_count if signs.has_nontrivial_minus_identity(independent.action) else 0
        )
        self.free_generators = {
            k for k, m in enumerate(independent.matrices, 1) if abs(_compute_trace(m)) >= 2
        }
        self.evaluate = independent.action.ambient.create_evaluator(independent.matrices)
        self.added_generators: dict[int, Letters] = {}
        self.definitions: dict[int, Letters] = {}

    def add_symbol(self, word: Letters) -> int:
        """Add a symbol for the matrix of `word`, and return it."""
        self.symbol_count += 1
        self.added_generators[self.symbol_count] = word
        self.evaluate.assign(self.symbol_count, self.evaluate(word))
        return self.symbol_count

    def eliminate_generator(self, letter: int, word: Letters) -> None:
        """Record that `letter` equals `word`, which eliminates it as a generator."""
        self.definitions[abs(letter)] = word if letter > 0 else invert_word(word)


def _iter_cusp_loops(independent: SubgroupPresentation) -> Iterator[Letters]:
    """Yield for each cusp a conjugate of ±T^width, as a word in the independent generators."""
    negated, visited = signs.compute_negation_permutation(independent.action).tolist(), set[int]()
    for coset in range(independent.action.index):
        if coset not in visited:
            labels: list[int] = []
            while coset not in visited:
                check_deadline()
                visited.update((coset, negated[coset]))
                coset = independent.trace_word(coset, T_LETTERS, labels)
            yield [letter for label in labels for letter in independent.expand_labels([label])]


def _glue_faces(independent: SubgroupPresentation, symbols: _SymbolTable) -> list[int]:
    """Return one relator that has each remaining free symbol twice, and each other symbol once."""
    faces = []
    for loop in _iter_cusp_loops(independent):
        word = [letter for letter in loop if abs(letter) != symbols.minus_identity_symbol]
        faces.append([symbols.add_symbol(word), *invert_word(word)])
    positions = {letter: (k, i) for k, face in enumerate(faces) for i, letter in enumerate(face)}
    polygon, stack, glued = [], faces[0][::-1], {0}
    while stack:
        check_deadline()
        letter = stack.pop()
        k, i = positions.get(-letter, (0, 0))
        if k in glued:
            polygon.append(letter)
        else:
            glued.add(k)
            symbols.eliminate_generator(letter, rest := faces[k][i + 1 :] + faces[k][:i])
            stack += reversed(rest)
    return polygon


def _normalize_handles(polygon: list[int], symbols: _SymbolTable) -> tuple[list[int], list[int]]:
    """Return symbols x₁, y₁, x₂, … and the word C such that `polygon` is [x₁,y₁][x₂,y₂]⋯C.

    One step is U·aPbQa⁻¹Rb⁻¹ = [x,y]·URQP, with x = Ua(URQ)⁻¹ and y = URQP·b(UR)⁻¹.
    """
    handles: list[int] = []
    stored_letter_count = 0
    while sides := [
        i for i, letter in enumerate(polygon) if abs(letter) in symbols.free_generators
    ]:
        check_deadline()
        positions = {polygon[i]: i for i in sides}
        first = sides[0]
        third = positions[-polygon[first]]
        fourth = next(i for i in sides if i > third and positions[-polygon[i]] < third)
        second = positions[-polygon[fourth]]
        a, b, u = polygon[first], polygon[second], polygon[:first]
        ur = u + polygon[third + 1 : fourth]
        urq = ur + polygon[second + 1 : third]
        urqp = urq + polygon[first + 1 : second]
        x = symbols.add_symbol([*u, a, *invert_word(urq)])
        y = symbols.add_symbol([*urqp, b, *invert_word(ur)])
        symbols.eliminate_generator(a, [*invert_word(u), x, *urq])
        symbols.eliminate_generator(b, [*invert_word(urqp), y, *ur])
        handles += [x, y]
        polygon = urqp + polygon[fourth + 1 :]
        stored_letter_count += 8 * len(urqp)
        check_memory_limit(BYTES_PER_LETTER * stored_letter_count, "the surface presentation")
    return handles, polygon


@pause_garbage_collection()
def build_orbifold_presentation(action: CosetAction) -> tuple[SubgroupPresentation, list[str]]:
    """Return the orbifold presentation for `action`, and the names of its generators.

    For an even subgroup of SL(2,Z), the last generator is z = −I.
    """
    independent = build_bass_serre_presentation(action, keep_minus_identity=True)
    symbols = _SymbolTable(independent)
    kept, boundary = _normalize_handles(_glue_faces(independent, symbols), symbols)
    genus, z = len(kept) // 2, symbols.minus_identity_symbol
    for letter in boundary:
        sign = [z] if z and _compute_trace(symbols.evaluate([letter])) == -2 else []
        kept.append(symbols.add_symbol([letter, *sign]))
        symbols.eliminate_generator(letter, [kept[-1], *sign])

    names = [f"{name}{i}" for i in range(1, genus + 1) for name in "xy"]
    names += [f"c{j}" for j in range(1, len(boundary) + 1)]
    matrices = [symbols.evaluate([symbol]) for symbol in kept]
    commutators = [a for x in range(1, 2 * genus, 2) for a in (x, x + 1, -x, -x - 1)]
    cones = range(2 * genus + 1, len(kept) + 1)
    relators: list[Letters] = [[*commutators, *cones]]
    for j in cones:
        if abs(trace := _compute_trace(matrices[j - 1])) < 2:
            relators.append([j] * (3 if trace else 2))
    if z:
        matrices, relators = build_central_extension(action.ambient, matrices, relators)
        # The last relators are z·g·z⁻¹·g⁻¹, and this presentation states them as g·z·g⁻¹·z⁻¹.
        relators[-len(kept) :] = map(invert_word, relators[-len(kept) :])
        kept.append(z)
        names.append("z")
    substitution = Substitution(kept, symbols.definitions)
    surface = independent.apply_substitution(matrices, list(map(list, relators)), substitution)
    step = CutAndPasteStep(
        independent.relators, kept, symbols.added_generators, symbols.definitions, z
    )
    return surface.with_steps(step), names
