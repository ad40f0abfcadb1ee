# Plain GAP on Gamma0(3,N), from a precomputed coset table. Prints generators, relators and letters.

# The permutation by `matrix` of the lines of (Z/q)^3, for a prime power q. Line 1 spans (1, 0, 0).
ComputeProjectiveAction := function(matrix, q)
  local p, points, normalize;
  p := SmallestRootInt(q);
  normalize := v -> List(v, a -> a / First(v, b -> b mod p <> 0) mod q);
  points := Set(Concatenation(Cartesian([1], [0 .. q - 1], [0 .. q - 1]),
                              Cartesian([0, p .. q - p], [1], [0 .. q - 1]),
                              Cartesian([0, p .. q - p], [0, p .. q - p], [1])));
  return ListPerm(PermList(List(points * TransposedMat(matrix ^ -1),
                                v -> PositionSorted(points, normalize(v))))
                  ^ (1, Position(points, [1, 0, 0])), Length(points));
end;

Benchmark := function(level)
  local free, x, y, z, group, table, matrix, images, power, factor, image;
  free := FreeGroup(3);
  x := free.1; y := free.2; z := free.3;
  group := free / [x^3, y^3, z^2, (x*z)^3, (y*z)^3, (x^-1*z*x*y)^2, (y^-1*z*y*x)^2, (x*y)^6];
  table := [];
  for matrix in [[[0,1,0],[0,0,1],[1,0,0]], [[1,0,1],[0,-1,-1],[0,1,0]],
                 [[0,1,0],[1,0,0],[-1,-1,-1]]] do
    images := [1];
    for power in Collected(Factors(level)) do
      factor := ComputeProjectiveAction(matrix, power[1] ^ power[2]);
      images := Concatenation(List(images, k -> (k - 1) * Length(factor) + factor));
    od;
    Append(table, [images, ListPerm(PermList(images) ^ -1, Length(images))]);
  od;
  StandardizeTable(table);
  image := Range(IsomorphismFpGroup(SubgroupOfWholeGroupByCosetTable(FamilyObj(group), table)));
  Print(Length(GeneratorsOfGroup(image)), " ", Length(RelatorsOfFpGroup(image)), " ",
        Sum(RelatorsOfFpGroup(image), Length), "\n");
end;
