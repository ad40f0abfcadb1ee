"""Homology and cohomology with coefficients in an integral representation.

Start with `module_homology`, which selects a chain complex from `fox_calculus` or
`twisted_complexes`. `local_systems` validates the representation.
"""
