# Conversions between lists of integers and GAP's objects, and utilities for cyclic words.

# Convert lists of signed generator numbers to elements of `freeGroup`, omitting trivial ones.
BindGlobal("GAPBRIDGE_BuildNontrivialWords", function(freeGroup, letterLists)
  local family, words;
  family := FamilyObj(One(freeGroup));
  words := List(letterLists, letters -> AssocWordByLetterRep(family, ReducedRrsWord(letters)));
  return Filtered(words, word -> not IsOne(word));
end);

# Return the finitely presented group with `rank` generators and the given relators.
BindGlobal("GAPBRIDGE_BuildFpGroup", function(rank, relators)
  local freeGroup;
  freeGroup := FreeGroup(IsLetterWordsFamily, rank);
  return freeGroup / GAPBRIDGE_BuildNontrivialWords(freeGroup, relators);
end);

# Return the square matrix with the given entries in row-major order.
BindGlobal("GAPBRIDGE_BuildMatrix", function(entries)
  local n;
  n := RootInt(Length(entries));
  return List([0 .. n - 1], i -> entries{[n * i + 1 .. n * i + n]});
end);

# Return an upper bound on the increase in total relator length when a generator with
# `occurrenceCount` occurrences is eliminated by a relator that contains it exactly once.
BindGlobal("GAPBRIDGE_BoundLengthIncrease", {occurrenceCount, relatorLength} ->
  (occurrenceCount - 1) * (relatorLength - 2) - relatorLength);

# Return the rest of the cyclic word `relator`, starting after the letter at `position`.
# In the group it equals the inverse of that letter.
BindGlobal("GAPBRIDGE_GetCyclicComplement", {relator, position} ->
  Concatenation(relator{[position + 1 .. Length(relator)]}, relator{[1 .. position - 1]}));

# Return the columns of a coset table that belong to the generators, not to their inverses.
BindGlobal("GAPBRIDGE_GetGeneratorColumns", table -> table{[1, 3 .. Length(table) - 1]});
