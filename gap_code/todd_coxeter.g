# Todd–Coxeter coset enumeration by GAP's own enumerator.
#
# Input: rank, relators, subgroup (its generating words), max_cosets.
# Result: the permutation of each generator on the cosets, or false if max_cosets is exceeded.

BindGlobal("GAPBRIDGE_RunToddCoxeter", function(input)
  local freeGroup, table;
  freeGroup := FreeGroup(IsLetterWordsFamily, input.rank);
  table := CosetTableFromGensAndRels(
    GeneratorsOfGroup(freeGroup),
    GAPBRIDGE_BuildNontrivialWords(freeGroup, input.relators),
    GAPBRIDGE_BuildNontrivialWords(freeGroup, input.subgroup) : max := input.max_cosets, silent);
  if table = fail then
    return false;
  fi;
  return GAPBRIDGE_GetGeneratorColumns(table);
end);
