"""Hecke operators on the third homology of a subgroup of SL(3,Z), and their eigenforms.

docs/mathematics/hecke.md describes the method. Start with `operators` for the matrices and their
characteristic polynomials, and with `eigensystems` for the Galois orbits of eigenforms.
"""
