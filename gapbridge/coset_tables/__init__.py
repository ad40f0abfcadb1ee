"""Coset tables: the action of an ambient group on the right cosets of a subgroup.

Start at `action.py`, which defines `CosetAction`. A table is built from generators
(`todd_coxeter.py`, `stallings_folding.py`), congruences (`congruence_actions.py`), permutations or
a predicate, or by the low-index subgroups algorithm (`low_index.py`). `subgroup_lattice.py` derives
tables from other tables.
"""
