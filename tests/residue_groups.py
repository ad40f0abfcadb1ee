"""Random matrix groups mod N, of every type in the classification."""

from random import Random

from support import IDENTITY, SPECIAL_LINEAR_GROUPS
from sympy import factorint

from gapbridge import Matrix


def reduce_matrix(matrix, modulus):
    return Matrix([entry % modulus for entry in matrix.entries])


def build_diagonal(*entries):
    return Matrix([[a * (i == j) for j in range(len(entries))] for i, a in enumerate(entries)])


def build_symmetric_square(m):
    a, b, c, d = m.entries
    return Matrix([a * a, a * b, b * b, 2 * a * c, a * d + b * c, 2 * b * d, c * c, c * d, d * d])


def choose_matrix_sampler(n, q, random):
    """Return a sampler of matrices mod the prime power `q` in one subgroup of a random type."""

    def sample_matrix(size=n):
        return Matrix([random.randrange(q) for _ in range(size * size)])

    def sample_masked(keep):
        return Matrix([a * keep(*divmod(k, n)) for k, a in enumerate(sample_matrix().entries)])

    def sample_monomial():
        images = random.sample(range(n), n)
        return sample_masked(lambda i, j: images[i] == j)

    def sample_block(inner, row=(0, 0), column=(0, 0)):
        a, b, c, d = inner.entries
        return Matrix([random.randrange(q), *row, column[0], a, b, column[1], c, d])

    def sample_pair():
        return random.randrange(q), random.randrange(q)

    def sample_torus_normalizer():
        x, y, z = (random.randrange(q) for _ in range(3))
        if n == 2:  # The norm form's torus, and conjugation.
            return Matrix([x, y, square * y, x]) * build_diagonal(1, random.choice((1, -1)))
        # The field of `root` is cyclic: r ↦ 2 − r² permutes the roots.
        root = Matrix([0, 1, 0, 0, 0, 1, 1, 3, 0])
        powers = zip(IDENTITY[3].entries, root.entries, (root * root).entries, strict=True)
        galois = Matrix([1, 0, 0, 2, 0, -1, 4, 1, -1]) ** random.randrange(2)
        return Matrix([x * a + y * b + z * c for a, b, c in powers]) * galois

    def sample_signed_permutation():
        images = random.sample(range(n), n)
        signs = [random.choice((1, -1)) for _ in images]
        return Matrix([[signs[i] * (images[i] == j) for j in range(n)] for i in range(n)])

    square, inner = random.randrange(q), choose_matrix_sampler(2, q, random) if n == 3 else None
    samplers = [
        sample_matrix,
        sample_monomial,
        sample_torus_normalizer,
        sample_signed_permutation,
        lambda: sample_masked(lambda i, j: i <= j),
    ]
    if n == 3:
        samplers += [
            lambda: build_symmetric_square(sample_matrix(2)),
            lambda: build_symmetric_square(inner()),
            lambda: sample_block(inner()),
            lambda: sample_block(sample_matrix(2)),
            lambda: sample_block(random.choice((inner(), sample_matrix(2))), row=sample_pair()),
            lambda: sample_block(inner(), column=sample_pair()),
            lambda: sample_block(sample_matrix(2), column=sample_pair()),
        ]
    return random.choice(samplers)


def sample_generators(n, modulus, seed):
    """Return generators with an independent type at each prime, to get many subdirect products."""
    random = Random(seed)
    samplers = [
        (p, p**e, choose_matrix_sampler(n, p**e, random)) for p, e in factorint(modulus).items()
    ]
    conjugator, generators = SPECIAL_LINEAR_GROUPS[n].random_element(12, seed=seed), []
    for _ in range(random.choice((1, 2, 2, 3))):
        entries = [0] * (n * n)
        for p, q, sample in samplers:
            while (residue := sample()).det() % p == 0:
                pass
            noise, weight = p * (random.random() < 0.2), modulus // q * pow(modulus // q, -1, q)
            entries = [
                a + weight * (b + noise * random.randrange(p))
                for a, b in zip(entries, residue.entries, strict=True)
            ]
        generator = reduce_matrix(Matrix(entries), modulus) ** random.choice((1, 1, 1, 2, 3))
        generators.append(reduce_matrix(conjugator.inverse() * generator * conjugator, modulus))
    return generators
