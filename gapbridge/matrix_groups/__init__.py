"""Groups given by generating matrices: membership, words, index, density, closure and relators.

Start at `create_analyzer` in analyzers.py. `subgroup`, `MatrixGroup`, `check.generators` and
`check.finite_index` all use its result, so they succeed on the same generators. The proofs are in
docs/mathematics/closures.md and docs/mathematics/words.md.

- membership/ solves the constructive membership problem: it expresses a matrix as a word.
- reduction/ finds generators of low height, by Nielsen reduction and other methods.
- finite_index/ decides Zariski density, computes congruence closures and proves the index finite.
- relators.py computes a presentation on the given generators.

## How the solver chooses a strategy

`ConstructiveMembershipSolver` first tries a bounded search in a ball of the Cayley graph, before
and after a greedy descent. That is fast and gives short words, but its failure proves nothing. The
solver then takes the first *strategy* in this list that applies, and that decides membership.

1. In GL(n,Z): the solver for the subgroup of determinant 1, on its Schreier generators.
2. In SL(2,Z) and PSL(2,Z): Stallings folding with labelled edges (`LabelledStallingsGraph`). It
   always succeeds, so here the bounded search only offers a shorter word.
3. In SL(3,Z), if the group preserves a line or a plane: `AffineStrategy`.
4. In SL(3,Z), if in some basis it lies between Γ1(3,N) and Γ0(3,N): `ColumnReductionStrategy`.
5. Otherwise in SL(3,Z): `DeductionStrategy`, with the coset table of the congruence closure.
6. In SL(n,Z) for n ≥ 4: `HighDegreeStrategy`, with the group's coset table. It tries greedy
   descents, and then the modified Todd–Coxeter algorithm (`ModifiedToddCoxeter`).

Strategies 2 to 4 are *direct*: they need no coset table, so they work at any index. Strategies 5
and 6 raise `LimitReached` if their search fails. Every word is evaluated before it is returned.

## Terms

- An *element* is a matrix of the group with a straight-line program (SLP) in the given generators.
- The *height* of a matrix is the sum of the squares of its entries and of those of its inverse.
  *Low* and *high* refer to it. Every search works best on low elements.
- A *basis change* is a conjugation, optionally followed by the inverse transpose. It keeps words.
- A *greedy descent* multiplies a matrix by known elements, the *multipliers*, while its height
  decreases. The matrix at which it stops is the *remainder*.
- A *sieve* multiplies a pool of low elements in pairs, and stores the lowest products.
- An *orbit search* enumerates the orbit of a vector, to find Schreier generators of its stabiliser.
"""
