"""The proof builder, the search that derives relators, and the serialization of a proof.

Start at `builder`, which records lemmas. `relator_derivation` searches for new ones in a
`multiplication_table`, whose log `proof_extraction` converts to lemmas. `serialization` writes the
lines of a finished stage.
"""
