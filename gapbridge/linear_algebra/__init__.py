"""Exact linear algebra over Z, Q and Z/q.

Start with `matrix`, which has the public class `Matrix`; `flat_matrices` has its arithmetic on
tuples. `lattice_reduction` implements LLL, and `smith_normal_form` the invariant factors of a dense
matrix. The subpackages `dense` and `sparse` solve the large systems that arise in homology.
"""
