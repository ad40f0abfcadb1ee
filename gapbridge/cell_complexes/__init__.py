"""The contractible cell complex of an ambient group, and its orbits under a subgroup.

Start at `well_rounded_retract.py`, which builds the complex from the cones of `voronoi_cones.py`.
`stabilizer_orbits.py` computes the cells of its quotient by a subgroup from a coset table.
"""
