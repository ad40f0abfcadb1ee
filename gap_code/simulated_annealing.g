# Seeded simulated annealing for a small presentation, with the transformations of tietze_moves.g.
#
# The cost of a presentation is length^4 * generators^a * (relators - generators + 2)^b, where
# length is the total relator length. A step adds generators for a few random subwords of relators,
# eliminates about as many, and reduces the relators by substring replacement. Finally
# generator_images.g conjugates the generators by a group element, to reduce their entries.
#
# Input:
#   matrices    the generators, each as its entries in row-major order
#   relators, seed
#   stages      rows [a, b, temperature, work]. A stage accepts a step that increases the cost by up
#               to `temperature` percent, with a probability that falls as the increase grows. It
#               starts from the lowest-cost state of the previous stage. The last stage defines the
#               objective, and starts from the best state so far.
#   max_length  states whose length is at most max_length are preferred to all others
# Result: see GAPBRIDGE_ReplayHistory in generator_images.g.

# Reducing the relators costs far more than an elimination, so greedy descent eliminates about
# 1/DESCENT_BATCH_DIVISOR of the generators at once.
BindConstant("GAPBRIDGE_DESCENT_BATCH_DIVISOR", 12);
# The maximum length increase of an elimination, as a multiple of the current length: in greedy
# descent, for the cheapest candidate of a step, and for a randomly chosen candidate. Substring
# replacement rarely recovers more.
BindConstant("GAPBRIDGE_MAX_DESCENT_GROWTH", 5);
BindConstant("GAPBRIDGE_MAX_STEP_GROWTH", 8);
BindConstant("GAPBRIDGE_MAX_RANDOM_GROWTH", 2);
# A step adds at most MAX_ADDED_GENERATORS generators, each for a subword of length 2 to about
# MAX_SUBWORD_LENGTH. Short subwords are more probable, because they recur in other relators.
BindConstant("GAPBRIDGE_MAX_ADDED_GENERATORS", 3);
BindConstant("GAPBRIDGE_MAX_SUBWORD_LENGTH", 8);
# The probability that a step skips an elimination candidate for the next one, for diversity.
BindConstant("GAPBRIDGE_SKIP_NUMERATOR", 2);
BindConstant("GAPBRIDGE_SKIP_DENOMINATOR", 5);
# The work units for copying the state, which a step costs in addition to its transformations.
BindConstant("GAPBRIDGE_STEP_OVERHEAD_UNITS", 10);
# The relators are not fully reduced after a step that multiplies the cost by at least this factor.
BindConstant("GAPBRIDGE_REDUCTION_COST_CUTOFF", 2);
# Stages before the last may exceed max_length by this factor, since later stages shorten again.
BindConstant("GAPBRIDGE_LENGTH_SLACK_FACTOR", 4);
# The capacity for generators beyond the input's. Each one slows down every call of TzOccurrences.
BindConstant("GAPBRIDGE_SPARE_GENERATOR_COUNT", 8);
# A result is discarded if the images of the original generators have a greater total length,
# since rewriting would be too slow.
BindConstant("GAPBRIDGE_MAX_IMAGE_LENGTH", 10 ^ 6);

# Return the cost of `state`, with the exponents a and b of `stage`.
BindGlobal("GAPBRIDGE_ComputeCost", {state, stage} ->
  state.tietze[TZ_TOTAL] ^ 4 * state.rank ^ stage[1]
  * Maximum(1, state.tietze[TZ_NUMRELS] - state.rank + 2) ^ stage[2]);

# Eliminate the cheapest generators while the cost does not increase, and return the final state.
BindGlobal("GAPBRIDGE_RunGreedyDescent", function(state, stage, maxLength)
  local next, candidates, k;
  while true do
    next := GAPBRIDGE_CopyState(state);
    for k in [0 .. QuoInt(state.rank, GAPBRIDGE_DESCENT_BATCH_DIVISOR)] do
      candidates := GAPBRIDGE_ListEliminationCandidates(next);
      if not IsEmpty(candidates)
          and candidates[1][1] <= GAPBRIDGE_MAX_DESCENT_GROWTH * next.tietze[TZ_TOTAL] then
        GAPBRIDGE_ApplyElimination(next, candidates[1]);
      fi;
    od;
    GAPBRIDGE_ReduceRelators(next.tietze, 0);
    if next.rank = state.rank or next.tietze[TZ_TOTAL] > Maximum(maxLength, state.tietze[TZ_TOTAL])
        or GAPBRIDGE_ComputeCost(next, stage) > GAPBRIDGE_ComputeCost(state, stage) then
      return state;
    fi;
    state := next;
  od;
end);

# Return a random neighbour of `original`. Add generators for random subwords of relators, and
# eliminate about as many, starting with an existing one. One addition and one elimination form a
# Nielsen transformation. `drawInteger(n)` returns a pseudorandom integer in [1 .. n].
BindGlobal("GAPBRIDGE_SampleNeighbor", function(original, drawInteger)
  local state, tietze, addCount, added, k, relator, start, length, candidates, oldCandidates,
        choice;
  state := GAPBRIDGE_CopyState(original);
  tietze := state.tietze;
  added := [];
  addCount := Minimum(drawInteger(GAPBRIDGE_MAX_ADDED_GENERATORS + 1) - 1, Length(state.unused));
  for k in [1 .. addCount] do
    relator := tietze[TZ_RELATORS][drawInteger(tietze[TZ_NUMRELS])];
    length := Minimum(1 + drawInteger(drawInteger(GAPBRIDGE_MAX_SUBWORD_LENGTH)),
                      Length(relator) - 2);
    if length >= 2 then
      start := drawInteger(Length(relator));
      Add(added, GAPBRIDGE_AddGenerator(
        state, Concatenation(relator, relator){[start .. start + length - 1]}));
    fi;
  od;
  if not IsEmpty(added) then
    GAPBRIDGE_ReduceRelators(tietze, 0);
  fi;
  for k in [1 .. Length(added) + [-1, 0, 0, 1][drawInteger(4)]] do
    candidates := GAPBRIDGE_ListEliminationCandidates(state);
    if k = 1 then
      oldCandidates := Filtered(candidates, candidate -> not candidate[2] in added);
      if not IsEmpty(oldCandidates) then
        candidates := oldCandidates;
      fi;
    fi;
    if IsEmpty(candidates) or candidates[1][1] > GAPBRIDGE_MAX_STEP_GROWTH * tietze[TZ_TOTAL] then
      break;
    fi;
    choice := 1;
    while choice < Length(candidates)
        and candidates[choice + 1][1] < GAPBRIDGE_MAX_RANDOM_GROWTH * tietze[TZ_TOTAL]
        and drawInteger(GAPBRIDGE_SKIP_DENOMINATOR) <= GAPBRIDGE_SKIP_NUMERATOR do
      choice := choice + 1;
    od;
    GAPBRIDGE_ApplyElimination(state, candidates[choice]);
    GAPBRIDGE_ReduceRelators(tietze, 0);
  od;
  GAPBRIDGE_WorkCounter.units := GAPBRIDGE_WorkCounter.units + GAPBRIDGE_STEP_OVERHEAD_UNITS;
  return state;
end);

# Run one annealing stage from `state`, and return the accepted state of lowest cost.
# `visitState` is called on every state, accepted or not.
BindGlobal("GAPBRIDGE_RunAnnealingStage", function(state, stage, maxLength, drawInteger, visitState)
  local workLimit, cost, bestState, bestCost, next, nextCost;
  workLimit := GAPBRIDGE_WorkCounter.units + stage[4];
  cost := GAPBRIDGE_ComputeCost(state, stage);
  bestState := state;
  bestCost := cost;
  visitState(state);
  while GAPBRIDGE_WorkCounter.units < workLimit and state.tietze[TZ_NUMRELS] > 0 do
    next := GAPBRIDGE_SampleNeighbor(state, drawInteger);
    if GAPBRIDGE_ComputeCost(next, stage) < GAPBRIDGE_REDUCTION_COST_CUTOFF * cost then
      GAPBRIDGE_ReduceRelators(next.tietze, 2);
    fi;
    visitState(next);
    nextCost := GAPBRIDGE_ComputeCost(next, stage);
    if 100 * nextCost < (100 + drawInteger(drawInteger(stage[3]))) * cost
        and next.tietze[TZ_TOTAL] <= Maximum(maxLength, state.tietze[TZ_TOTAL]) then
      state := next;
      cost := nextCost;
      if cost < bestCost then
        bestState := state;
        bestCost := cost;
      fi;
    fi;
  od;
  return bestState;
end);

# Run all stages, and return the best visited state under the objective of the last stage.
BindGlobal("GAPBRIDGE_FindBestState", function(input)
  local seed, drawInteger, finalStage, bestState, bestScore, updateBest, state, relaxedLength,
        stage;
  seed := input.seed;
  # An explicit linear congruential generator makes the result independent of GAP's version.
  drawInteger := function(maximum)
    seed := (48271 * seed + 11) mod (2 ^ 31 - 1);
    return 1 + seed mod maximum;
  end;
  finalStage := Remove(input.stages);
  updateBest := function(state)
    local score;
    score := [Maximum(state.tietze[TZ_TOTAL], input.max_length),
              GAPBRIDGE_ComputeCost(state, finalStage)];
    if score < bestScore then
      bestState := state;
      bestScore := score;
    fi;
  end;
  bestScore := [infinity];
  state := GAPBRIDGE_CreateState(Length(input.matrices), input.relators,
                                 GAPBRIDGE_SPARE_GENERATOR_COUNT);
  GAPBRIDGE_ReduceRelators(state.tietze, 1);
  if IsEmpty(input.stages) then
    state := GAPBRIDGE_RunGreedyDescent(state, finalStage, input.max_length);
  fi;
  updateBest(state);
  relaxedLength := GAPBRIDGE_LENGTH_SLACK_FACTOR * input.max_length;
  for stage in input.stages do
    state := GAPBRIDGE_RunGreedyDescent(state, stage, relaxedLength);
    state := GAPBRIDGE_RunAnnealingStage(state, stage, relaxedLength, drawInteger, updateBest);
  od;
  GAPBRIDGE_RunAnnealingStage(bestState, finalStage, input.max_length, drawInteger, updateBest);
  return bestState;
end);

BindGlobal("GAPBRIDGE_RunTietzeSearch", input -> GAPBRIDGE_ReplayHistory(
  GAPBRIDGE_FindBestState(input), input.matrices, GAPBRIDGE_MAX_IMAGE_LENGTH));

# Return the events that lead to the best state (see tietze_log.g), and the conjugator that
# GAPBRIDGE_ReplayHistory applies to its generators.
BindGlobal("GAPBRIDGE_TraceTietzeSearch", function(input)
  local bestState, result, events;
  bestState := GAPBRIDGE_CallWithLogging(GAPBRIDGE_FindBestState, input).result;
  result := GAPBRIDGE_ReplayHistory(bestState, input.matrices, GAPBRIDGE_MAX_IMAGE_LENGTH);
  events := Concatenation(GAPBRIDGE_FlattenLinkedList(bestState.logSegments));
  Add(events, rec(kind := "renumbered", kept := result.kept));
  return rec(events := events, conjugator := result.conjugator);
end);
