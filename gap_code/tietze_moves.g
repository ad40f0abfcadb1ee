# Tietze transformations on the list that GAP's kernel operates on, without a presentation object.
# Each one preserves the group, so no relator is removed without justification. Unlike in
# tietze_elimination.g, a state is cheap to copy and records its history, as simulated annealing
# requires. See also gapbridge/presentations/simplification/tietze.py.
#
# A state is a record:
#   tietze       the kernel's list; its last generator never occurs in a relator
#   unused       the generator numbers that are available for new generators
#   rank         the number of generators in use
#   history      a linked list [previous, event]. An event is [k, word] if generator k was added
#                for that word, [-k, word] if it was eliminated in favour of that word, or
#                [0, tietze] for an intermediate presentation.
#   logSegments  a linked list [previous, segment], with one segment per copy (see tietze_log.g)

# Work is counted, not timed, so that results do not depend on the machine. A unit is about 1 us.
BindGlobal("GAPBRIDGE_WorkCounter", rec(units := 0));
# A call of TzSearchC costs one unit per LETTERS_PER_UNIT letters, and has a fixed overhead that
# is equivalent to LETTERS_PER_CALL letters.
BindConstant("GAPBRIDGE_LETTERS_PER_UNIT", 500);
BindConstant("GAPBRIDGE_LETTERS_PER_CALL", 400);
# TzOccurrences costs one unit per PAIRS_PER_UNIT pairs of a generator and a relator.
BindConstant("GAPBRIDGE_PAIRS_PER_UNIT", 1000);
# A pass, or a round of passes, has stalled if it removes at most 1/DIVISOR of the total length.
BindConstant("GAPBRIDGE_PASS_GAIN_DIVISOR", 200);
BindConstant("GAPBRIDGE_ROUND_GAIN_DIVISOR", 100);

# Return the kernel's list for `relators`, which must be cyclically reduced and non-empty.
BindGlobal("GAPBRIDGE_BuildTietzeList", function(inverses, relators)
  local tietze;
  tietze := ListWithIdenticalEntries(TZ_LENGTHTIETZE, 0);
  tietze[TZ_NUMGENS] := (Length(inverses) - 1) / 2;
  tietze[TZ_INVERSES] := ShallowCopy(inverses);
  tietze[TZ_RELATORS] := List(relators, ShallowCopy);
  tietze[TZ_NUMRELS] := Length(relators);
  tietze[TZ_LENGTHS] := List(relators, Length);
  tietze[TZ_TOTAL] := Sum(tietze[TZ_LENGTHS]);
  tietze[TZ_FLAGS] := ListWithIdenticalEntries(Length(relators), 1);
  return tietze;
end);

# Return an initial state with capacity for `spareCount` additional generators.
BindGlobal("GAPBRIDGE_CreateState", function(rank, relators, spareCount)
  local capacity, inverses;
  capacity := rank + spareCount + 1;
  inverses := List([-capacity .. capacity], letter -> -letter);
  return rec(tietze := GAPBRIDGE_BuildTietzeList(inverses, relators),
             unused := List([rank + 1 .. rank + spareCount]), rank := rank, history := [],
             logSegments := [[], GAPBRIDGE_StartLogSegment()]);
end);

BindGlobal("GAPBRIDGE_CopyState", state -> rec(
  tietze := StructuralCopy(state.tietze), unused := ShallowCopy(state.unused), rank := state.rank,
  history := [state.history, [0, state.tietze]],
  logSegments := [state.logSegments, GAPBRIDGE_StartLogSegment()]));

# Sort the relators by length, and mark each generator whose square is a relator as an involution.
# The flag 3 prevents the kernel from modifying that square.
BindGlobal("GAPBRIDGE_NormalizeRelators", function(tietze)
  local position, relator, letter;
  TzSortC(tietze);
  position := 1;
  while position <= tietze[TZ_NUMRELS] and tietze[TZ_LENGTHS][position] <= 2 do
    relator := tietze[TZ_RELATORS][position];
    letter := AbsInt(relator[1]);
    if relator = [relator[1], relator[1]]
        and tietze[TZ_INVERSES][tietze[TZ_NUMGENS] + 1 + letter] < 0 then
      tietze[TZ_RELATORS][position] := [letter, letter];
      tietze[TZ_FLAGS][position] := 3;
      tietze[TZ_INVERSES][tietze[TZ_NUMGENS] + 1 + letter] := letter;
      TzReplaceGens(tietze);
      TzSortC(tietze);
      position := 0;
    fi;
    position := position + 1;
  od;
end);

# One pass of substring replacement. A substring that one of the first `ruleCount` relators has in
# common with a later relator is replaced by its complement, if that is shorter or, with `equal`,
# of equal length. One call of the kernel handles the rules of lengths 2k and 2k + 1.
BindGlobal("GAPBRIDGE_RunReplacementPass", function(tietze, ruleCount, equal)
  local lengths, flags, first, last, maxLength, callCount;
  lengths := tietze[TZ_LENGTHS];
  flags := tietze[TZ_FLAGS];
  first := 1;
  callCount := 2;
  while first <= ruleCount do
    last := first;
    if flags[first] <= 1 and not (equal and lengths[first] mod 2 = 1) then
      maxLength := lengths[first] + 1 - lengths[first] mod 2;
      while last < ruleCount and lengths[last + 1] <= maxLength
          and lengths[last + 1] >= maxLength - 1 do
        last := last + 1;
      od;
      TzSearchC(tietze, first, last, equal);
      callCount := callCount + 1;
    fi;
    first := last + 1;
  od;
  GAPBRIDGE_WorkCounter.units := GAPBRIDGE_WorkCounter.units + QuoInt(
    callCount * (GAPBRIDGE_LETTERS_PER_CALL + tietze[TZ_TOTAL]), GAPBRIDGE_LETTERS_PER_UNIT);
  if not equal then
    tietze[TZ_FLAGS] := [0, 0, 1, 3]{flags + 1};
  fi;
end);

# Run shortening passes until one stalls. Then run rounds, each an equal-length pass followed by
# shortening passes, until `maxStalledRounds` consecutive rounds have stalled.
BindGlobal("GAPBRIDGE_ReduceRelators", function(tietze, maxStalledRounds)
  local lengthBeforeRound, stalledRounds, lengthBeforePass;
  GAPBRIDGE_NormalizeRelators(tietze);
  stalledRounds := -1;
  lengthBeforeRound := 0;
  while stalledRounds < maxStalledRounds and tietze[TZ_NUMRELS] > 1 do
    if stalledRounds >= 0 then
      lengthBeforeRound := tietze[TZ_TOTAL];
      GAPBRIDGE_RunReplacementPass(tietze, tietze[TZ_NUMRELS], true);
      GAPBRIDGE_NormalizeRelators(tietze);
    fi;
    repeat
      lengthBeforePass := tietze[TZ_TOTAL];
      GAPBRIDGE_RunReplacementPass(tietze, tietze[TZ_NUMRELS], false);
      GAPBRIDGE_NormalizeRelators(tietze);
    until GAPBRIDGE_PASS_GAIN_DIVISOR * (lengthBeforePass - tietze[TZ_TOTAL]) <= lengthBeforePass
          or tietze[TZ_NUMRELS] < 2;
    if GAPBRIDGE_ROUND_GAIN_DIVISOR * (lengthBeforeRound - tietze[TZ_TOTAL])
        > lengthBeforeRound then
      stalledRounds := 0;
    else
      stalledRounds := stalledRounds + 1;
    fi;
  od;
end);

# Add a generator that is defined by the reduced word `word`, and return its number.
BindGlobal("GAPBRIDGE_AddGenerator", function(state, word)
  local tietze, generator, position;
  tietze := state.tietze;
  generator := Remove(state.unused);
  state.history := [state.history, [generator, word]];
  GAPBRIDGE_LogEvent(rec(kind := "added", generator := generator, word := word));
  state.rank := state.rank + 1;
  position := tietze[TZ_NUMRELS] + 1;
  tietze[TZ_NUMRELS] := position;
  tietze[TZ_RELATORS][position] := Concatenation(word, [-generator]);
  tietze[TZ_LENGTHS][position] := Length(word) + 1;
  tietze[TZ_FLAGS][position] := 1;
  tietze[TZ_TOTAL] := tietze[TZ_TOTAL] + Length(word) + 1;
  return generator;
end);

# Return a sorted list with a triple [increase, generator, position] for each generator that some
# relator contains exactly once. `position` is that of the shortest such relator, and `increase`
# bounds the increase in total length from the elimination.
BindGlobal("GAPBRIDGE_ListEliminationCandidates", function(state)
  local occurrences, candidates, generator, position, increase;
  candidates := [];
  if state.tietze[TZ_NUMRELS] > 0 and state.rank > 1 then
    occurrences := TzOccurrences(state.tietze);
    for generator in Positions(occurrences[3], 1) do
      position := occurrences[2][generator];
      increase := GAPBRIDGE_BoundLengthIncrease(occurrences[1][generator],
                                                state.tietze[TZ_LENGTHS][position]);
      Add(candidates, [increase, generator, position]);
    od;
  fi;
  GAPBRIDGE_WorkCounter.units := GAPBRIDGE_WorkCounter.units + 2 + QuoInt(state.rank, 2)
    + QuoInt(state.tietze[TZ_NUMGENS] * state.tietze[TZ_NUMRELS], GAPBRIDGE_PAIRS_PER_UNIT);
  Sort(candidates);
  return candidates;
end);

# Perform the Tietze elimination `candidate`, a triple from GAPBRIDGE_ListEliminationCandidates.
BindGlobal("GAPBRIDGE_ApplyElimination", function(state, candidate)
  local tietze, generator, relator, position, word;
  tietze := state.tietze;
  generator := candidate[2];
  relator := tietze[TZ_RELATORS][candidate[3]];
  if not -generator in relator then
    relator := tietze[TZ_INVERSES]{tietze[TZ_NUMGENS] + 1 + Reversed(relator)};
  fi;
  position := PositionProperty(relator, letter -> AbsInt(letter) = generator);
  word := GAPBRIDGE_GetCyclicComplement(relator, position);
  state.history := [state.history, [-generator, word]];
  tietze[TZ_TOTAL] := tietze[TZ_TOTAL] - Length(relator);
  tietze[TZ_RELATORS][candidate[3]] := [];
  tietze[TZ_LENGTHS][candidate[3]] := 0;
  TzSubstituteGen(tietze, generator, word);
  tietze[TZ_INVERSES][tietze[TZ_NUMGENS] + 1 + generator] := -generator;
  Add(state.unused, generator);
  state.rank := state.rank - 1;
  GAPBRIDGE_NormalizeRelators(tietze);
end);
