# Plain GAP on the stabiliser of point 1, from given permutations. Prints the presentation's size.

Benchmark := function(relators, permutations)
  local free, group, table, images, image;
  free := FreeGroup(Length(permutations));
  group := free / List(relators, word -> AssocWordByLetterRep(FamilyObj(One(free)), word));
  table := [];
  for images in permutations do
    Append(table, [images, ListPerm(PermList(images) ^ -1, Length(images))]);
  od;
  StandardizeTable(table);
  image := Range(IsomorphismFpGroup(SubgroupOfWholeGroupByCosetTable(FamilyObj(group), table)));
  Print(Length(GeneratorsOfGroup(image)), " ", Length(RelatorsOfFpGroup(image)), " ",
        Sum(RelatorsOfFpGroup(image), Length), "\n");
end;
