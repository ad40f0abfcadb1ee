"""Algorithms for subgroups of SL(2,Z) and PSL(2,Z), computed from a coset table.

They are the signature, cusps, Farey symbols, fundamental domains and Hsu's congruence test.
"""
