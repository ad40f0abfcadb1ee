"""Claimed presentations, and their proofs where no history is available.

Start at `claim`, which states a claim and writes its certificate. `comparison` reduces a claim to a
reference presentation by Tietze transformations. `direct_derivation` derives the relators of the
cell complex from it instead.
"""
