"""The public classes, which validate their arguments and delegate to the lower packages.

Start with `subgroup.Subgroup`, which inherits its homology and Hecke operators from the mixins in
`homology` and `hecke`. In degree 2, `modular_curve`, `fuchsian_group` and `modular_subgroup` extend
it, in that order. `ambient_group`, `constructors` and `group_reader` build subgroups.
`matrix_group.MatrixGroup` is a group with fixed generators, of any index.
"""
