"""Certificates: proofs that a presentation is complete, which `gapbridge.verify` checks.

A certificate is a chain of *stages* that leads from a published presentation of the ambient group
to the claimed one. A stage derives *lemmas*, words that are trivial in the presented group, and
ends with an augmented coset table. No code here is trusted: every file must pass the checker.

From a presentation to its certificate:

1. `proof_search.certify_presentation` is the entry point. It wraps the matrices and relators in a
   `claims.claim.Claim`, and chooses which proofs to attempt.
2. `prover` holds the proof. `Claim.start_proof` creates a `ProofBuilder` whose only lemmas are the
   claimed relators, and all later steps add to it.
3. If gapbridge computed the presentation, `replay` undoes the steps of that computation, last
   first, deriving the relators before each step from those after it. The initial construction,
   such as Reidemeister–Schreier, supplies the `AugmentedCosetTable`.
4. Otherwise `claims` first derives, from the claimed relators, those of a presentation that
   gapbridge can construct, by the search in `prover.relator_derivation`. Then step 3 applies.
5. `Claim.build_certificate` writes the lemmas and the table with `prover.serialization`, and runs
   the checker on the result.

All three subpackages encode words as in `string_words`. docs/mathematics/certificates.md has the
argument, and docs/reference/certificate-format.md defines the file and its terms.
"""
