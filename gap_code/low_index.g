# Low-index subgroups of SL(n,Z/level): one from each conjugacy class of index at most max_index.
#
# Input: generators (of SL(n,Z), each as its entries in row-major order), level, max_index.
# Result: for each subgroup, the permutation of each generator on its right cosets.

BindGlobal("GAPBRIDGE_FindLowIndexSubgroups", function(input)
  local n, matrices, actOnPoint, moduli, points, generators, group;
  matrices := List(input.generators, GAPBRIDGE_BuildMatrix);
  n := Length(matrices[1]);

  # The action on the primitive vectors modulo each prime power of the level is faithful.
  # A point is a pair [modulus, vector].
  actOnPoint := {point, matrix} -> [point[1], point[2] * matrix mod point[1]];
  moduli := List(Collected(Factors(input.level)), pair -> pair[1] ^ pair[2]);
  points := Union(List(moduli, q -> Orbit(Group(matrices), [q, IdentityMat(n)[1]], actOnPoint)));
  generators := List(matrices, matrix ->
    PermList(List(points, p -> PositionSorted(points, actOnPoint(p, matrix)))));
  group := Group(generators);

  return List(LowIndexSubgroups(group, input.max_index), function(subgroup)
    local transversal;
    transversal := RightTransversal(group, subgroup);
    return List(generators, g -> List(transversal, r -> PositionCanonical(transversal, r * g)));
  end);
end);
