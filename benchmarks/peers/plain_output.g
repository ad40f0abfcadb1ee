# Plain GAP's presentation of the stabiliser of point 1, printed as JSON: the generators as words in
# x, y, z, and the relators.

Presented := function(permutations)
  local free, x, y, z, group, table, images, isomorphism, image, words;
  free := FreeGroup(3);
  x := free.1; y := free.2; z := free.3;
  group := free / [x^3, y^3, z^2, (x*z)^3, (y*z)^3, (x^-1*z*x*y)^2, (y^-1*z*y*x)^2, (x*y)^6];
  table := [];
  for images in permutations do
    Append(table, [images, ListPerm(PermList(images) ^ -1, Length(images))]);
  od;
  StandardizeTable(table);
  isomorphism := IsomorphismFpGroup(SubgroupOfWholeGroupByCosetTable(FamilyObj(group), table));
  image := Range(isomorphism);
  words := List(GeneratorsOfGroup(image),
                g -> UnderlyingElement(PreImagesRepresentative(isomorphism, g)));
  Print(List([words, RelatorsOfFpGroup(image)], list -> List(list, LetterRepAssocWord)), "\n");
end;
