"""Zariski density, congruence closures, and proofs of finite or infinite index.

In degrees 2 and 3, zariski_density.py decides density and computes the congruence closure.
elementary_powers.py proves finite index in SL(3,Z). In higher degrees, invariant_lattices.py proves
infinite index and non-membership.
"""
