# The reduced Reidemeister–Schreier presentation of the stabiliser of point 1.
#
# Input: relators (of the ambient group), permutations (of its generators, in standard numbering).
# Result: the generators are nodes of GAP's decoding tree, which is a straight-line program.
#   primary   the primary generators, which are the first nodes, as words in the ambient group
#   products  the secondary generators, each a pair of earlier signed nodes
#   nodes     the node of each generator of the presentation
#   relators  words in those generators
#   labels    for each ambient generator g and coset c, the signed node of the Schreier generator
#             t(c) g t(cg)^-1, where t is the transversal, or 0 for the identity

BindGlobal("GAPBRIDGE_RunReidemeisterSchreier", function(input)
  local group, table, images, inverseImages, augmentedTable, tree, primaryCount;
  group := GAPBRIDGE_BuildFpGroup(Length(input.permutations), input.relators);
  table := [];
  for images in input.permutations do
    inverseImages := [];
    inverseImages{images} := [1 .. Length(images)];
    Append(table, [ShallowCopy(images), inverseImages]);
  od;
  StandardizeTable(table, "lenlex");
  if GAPBRIDGE_GetGeneratorColumns(table) <> input.permutations then
    ErrorNoReturn("the coset table is not in standard form");
  fi;
  augmentedTable := AugmentedCosetTableRrs(group, table, 2, "h");
  tree := augmentedTable.tree;
  primaryCount := Length(augmentedTable.primaryGeneratorWords);
  return rec(
    primary := List(augmentedTable.primaryGeneratorWords, LetterRepAssocWord),
    products := List([primaryCount + 1 .. tree[3]], node -> [tree[1][node], tree[2][node]]),
    nodes := augmentedTable.treeNumbers,
    relators := RewriteSubgroupRelators(augmentedTable, augmentedTable.groupRelators),
    labels := GAPBRIDGE_GetGeneratorColumns(augmentedTable.cosetFactorTable));
end);
