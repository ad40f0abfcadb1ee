"""Homology over Q: Betti numbers and cusp forms. docs/mathematics/cusp-forms.md has the proofs.

Each dimension is the nullity of a large sparse boundary matrix from `chain_complex`. Redundant
columns are removed first: in `top_homology` the cells that determine the part from the Borel–Serre
boundary, and in `betti_numbers` the cells that boundaries can eliminate from any cycle.
`linear_algebra.sparse.kernels` then computes the nullity, with memory quadratic in the index.
"""
