"""The stored straight-line program that rewrites subgroup elements in a presentation's generators.

It expresses some generators of Brown's presentation as words in the presentation's generators. The
faces of the cell complex then determine words for all other elements, so the program does not
depend on how the generators were found. docs/reference/storage.md describes the JSON keys.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.construction.cell_method import QuotientComplex
from gapbridge.presentations.construction.central_extension import get_projective_action
from gapbridge.presentations.presentation import ComplexGenerators, SubgroupPresentation
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters
from gapbridge.words.straight_line_programs import StraightLineProgram, evaluate_lines
from gapbridge.words.substitution import Substitution, link_substitutions

# Each step is a short loop in the complex, so its matrix has small entries. A program with larger
# entries was not written by this library, and is ignored.
_MAX_ENTRY_BITS = 10_000


@dataclass(frozen=True)
class RewritingProgram:
    """A stored straight-line program. The field names are JSON keys.

    `steps` define further letters, numbered after the generators, each as a word in earlier ones.
    The letters `seeds` evaluate to generators of Brown's presentation, for the spanning tree rooted
    at coset `base`. If the complex is taken modulo −I, that holds up to sign, and one more seed
    evaluates to −I.
    """

    base: int
    steps: Sequence[Letters]
    seeds: Sequence[int]


def _find_complex_generators(presentation: SubgroupPresentation) -> ComplexGenerators:
    """Return the generators of the cell method as words in the edge labels of `presentation`."""
    if presentation.complex_generators is not None:
        return presentation.complex_generators
    action, words = presentation.action, []
    projective_action = get_projective_action(action)
    matrices = QuotientComplex(projective_action or action).collapse().matrices
    for matrix in [*matrices, -action.ambient.identity] if projective_action else matrices:
        words.append(labels := list[int]())
        presentation.trace_word(0, action.ambient.express_as_word(matrix).letters(), labels)
    return ComplexGenerators(0, words)


def build_rewriting_program(presentation: SubgroupPresentation) -> RewritingProgram:
    """Compose the substitutions of `presentation` into one program, without unreachable steps."""
    complex_generators = _find_complex_generators(presentation)
    steps: list[Letters] = []

    def append_step(_: StraightLineProgram, powers: Iterator[tuple[int, int]]) -> int:
        """Return a letter for the product of `powers`, whose exponents are ±1."""
        step = [letter * sign for letter, sign in powers]
        if len(step) == 1:
            return step[0]
        steps.append(step)
        return len(presentation.matrices) + len(steps)

    programs = link_substitutions(presentation.substitutions, complex_generators.words)
    if presentation.minus_identity_word:
        # Programs are evaluated from last to first, so this step is stored last.
        programs[:0] = link_substitutions((), [presentation.minus_identity_word])
    letters = evaluate_lines(programs, int, append_step)
    seeds = sorted({abs(letters[id(program)]) for program in programs})
    return RewritingProgram(complex_generators.base_coset, steps, seeds)


def restore_from_rewriting_program(
    action: CosetAction,
    matrices: Sequence[Matrix],
    relators: Sequence[Letters],
    program: RewritingProgram,
) -> SubgroupPresentation | None:
    """Return a presentation that rewrites in `matrices`, or None if `program` is insufficient."""
    definitions = dict(enumerate(program.steps, len(matrices) + 1))
    evaluate = action.ambient.create_evaluator(matrices)
    for letter, step in definitions.items():
        evaluate.assign(letter, value := evaluate(step))
        if max(map(int.bit_length, value.entries)) > _MAX_ENTRY_BITS:
            return None
    if program.base >= action.index:
        return None
    letters = {evaluate([sign * k]): sign * k for sign in (-1, 1) for k in program.seeds}
    minus_identity_word = []
    if projective_action := get_projective_action(action):
        if -action.ambient.identity not in letters:
            return None
        minus_identity_word = [letters[-action.ambient.identity]]
        letters = {projective_action.ambient.normalize_matrix(m): k for m, k in letters.items()}
    quotient_complex = QuotientComplex(projective_action or action, program.base)
    seed_symbols = []
    for symbol in quotient_complex.list_symbols():
        check_deadline()
        if quotient_complex.evaluate_symbol(symbol) in letters:
            seed_symbols.append(symbol)
    on_symbols = quotient_complex.express_in_symbols(seed_symbols)
    if len(on_symbols.matrices) > len(seed_symbols):
        return None
    on_seeds = on_symbols.change_generators((), (), [[letters[m]] for m in on_symbols.matrices])
    on_seeds = replace(on_seeds, action=action, minus_identity_word=minus_identity_word)
    substitution = Substitution(range(1, len(matrices) + 1), definitions)
    return on_seeds.apply_substitution(matrices, relators, substitution)
