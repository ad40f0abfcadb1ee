"""The representations of a finite-index subgroup, and the operations that combine them.

Start at `representation.py`, the abstract interface. `congruence_families.py`, `preimage.py` and
`coset_table.py` implement it by formulas, by a finite group mod N and by a coset table.
"""
