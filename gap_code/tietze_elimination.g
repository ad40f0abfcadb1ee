# Greedy Tietze elimination on GAP's presentation object: it shortens relators and eliminates
# generators, but never adds one. gapbridge/presentations/simplification/tietze.py explains why
# there are three implementations of generator elimination.
#
# Input:
#   rank, relators
#   max_length   a generator is eliminated if the total relator length does not increase, or stays
#                at most max_length
# Result:
#   kept         the numbers of the remaining generators
#   relators     words in those generators, renumbered from 1
#   definitions  pairs [generator, word] in the original numbering, in order of elimination

# A substring search costs far more than an elimination, so after each search about
# 1/GREEDY_BATCH_DIVISOR of the generators are eliminated.
BindConstant("GAPBRIDGE_GREEDY_BATCH_DIVISOR", 15);

# Return an upper bound on the increase in total length from eliminating the generator at
# `position` in `occurrences`, a result of TzOccurrences. It is infinity if no relator contains
# that generator exactly once.
BindGlobal("GAPBRIDGE_GetEliminationCost", function(tietze, occurrences, position)
  if not IsBound(occurrences[3][position]) or occurrences[3][position] <> 1 then
    return infinity;
  fi;
  return GAPBRIDGE_BoundLengthIncrease(occurrences[1][position],
                                       tietze[TZ_LENGTHS][occurrences[2][position]]);
end);

# Eliminate `generator` using `relator`, and return its defining word in the original numbering.
BindGlobal("GAPBRIDGE_EliminateGenerator", function(presentation, generator, relator)
  local position, word;
  position := PositionProperty(relator, letter -> AbsInt(letter) = generator);
  word := GAPBRIDGE_GetCyclicComplement(relator, position);
  if relator[position] > 0 then
    word := -Reversed(word);
  fi;
  TzEliminateGen(presentation, generator);
  if not presentation!.tietze[TZ_MODIFIED] then
    ErrorNoReturn("generator ", generator, " could not be eliminated");
  fi;
  return List(word, letter -> SignInt(letter) * presentation!.components[AbsInt(letter)]);
end);

BindGlobal("GAPBRIDGE_RunTietzeElimination", function(input)
  local presentation, tietze, definitions, isWithinLimit, occurrences, candidates, batchSize,
        candidate, generator, cost, relator;
  presentation := GAPBRIDGE_BuildPresentation(input.rank, input.relators);
  tietze := presentation!.tietze;
  definitions := [];
  isWithinLimit := increase -> increase <= 0 or tietze[TZ_TOTAL] + increase <= input.max_length;
  repeat
    GAPBRIDGE_ReplaceSubstrings(presentation);
    occurrences := TzOccurrences(tietze);
    # A candidate is a pair [cost, generator].
    candidates := List([1 .. tietze[TZ_NUMGENS]],
                       k -> [GAPBRIDGE_GetEliminationCost(tietze, occurrences, k), k]);
    candidates := SortedList(Filtered(candidates, pair -> isWithinLimit(pair[1])));
    batchSize := Minimum(Length(candidates),
                         1 + QuoInt(tietze[TZ_NUMGENS], GAPBRIDGE_GREEDY_BATCH_DIVISOR));
    for candidate in candidates{[1 .. batchSize]} do
      generator := candidate[2];
      occurrences := TzOccurrences(tietze, generator);
      cost := GAPBRIDGE_GetEliminationCost(tietze, occurrences, 1);
      # Skip a candidate whose cost the preceding eliminations have roughly doubled.
      if cost <= 2 * AbsInt(candidate[1]) + 4 and isWithinLimit(cost) then
        relator := tietze[TZ_RELATORS][occurrences[2][1]];
        Add(definitions, [presentation!.components[generator],
                          GAPBRIDGE_EliminateGenerator(presentation, generator, relator)]);
      fi;
    od;
    TzRemoveGenerators(presentation);
  until IsEmpty(candidates);
  return rec(kept := presentation!.components, definitions := definitions,
             relators := GAPBRIDGE_GetRelators(presentation));
end);

# Return the events of GAPBRIDGE_RunTietzeElimination, as tietze_log.g defines them.
BindGlobal("GAPBRIDGE_TraceTietzeElimination", input ->
  rec(events := GAPBRIDGE_CallWithLogging(GAPBRIDGE_RunTietzeElimination, input).events));
