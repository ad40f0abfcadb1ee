# Replay of the history of a state (see tietze_moves.g). It computes the matrices of the final
# generators, and the images of the original generators as words in them.
#
# The images are stored as the relators of a kernel list, `images`. The kernel treats every word as
# cyclic, so each image contains the unused last generator once, as an end marker.

# Shortening stops after a round that removes at most 1/IMAGE_GAIN_DIVISOR of the total length.
# It is repeated only when the images have grown by 1/IMAGE_GROWTH_DIVISOR, because most events
# hardly change them.
BindConstant("GAPBRIDGE_IMAGE_GAIN_DIVISOR", 50);
BindConstant("GAPBRIDGE_IMAGE_GROWTH_DIVISOR", 10);
# Height reduction is quadratic in the number of generators, and matters only when that is small.
BindConstant("GAPBRIDGE_MAX_HEIGHT_REDUCTION_RANK", 16);

# Shorten `words`, which have end markers, by substring replacement with the relators of `rules`.
BindGlobal("GAPBRIDGE_ShortenWords", function(words, rules)
  local tietze, ruleCount, previousLength;
  ruleCount := rules[TZ_NUMRELS];
  tietze := GAPBRIDGE_BuildTietzeList(rules[TZ_INVERSES], words);
  TzReplaceGens(tietze);
  tietze := GAPBRIDGE_BuildTietzeList(
    rules[TZ_INVERSES], Concatenation(rules[TZ_RELATORS]{[1 .. ruleCount]}, tietze[TZ_RELATORS]));
  repeat
    previousLength := tietze[TZ_TOTAL];
    GAPBRIDGE_RunReplacementPass(tietze, ruleCount, true);
    GAPBRIDGE_RunReplacementPass(tietze, ruleCount, false);
  until GAPBRIDGE_IMAGE_GAIN_DIVISOR * (previousLength - tietze[TZ_TOTAL]) <= previousLength;
  return tietze[TZ_RELATORS]{[ruleCount + 1 .. tietze[TZ_NUMRELS]]};
end);

# Return the sum of the squares of all entries of `matrices`.
BindGlobal("GAPBRIDGE_ComputeHeight", function(matrices)
  local entries;
  entries := Concatenation(Concatenation(matrices));
  return entries * entries;
end);

# Conjugating all generators by one of them preserves the relators, so the search can accumulate
# such conjugations at no cost. Conjugate `matrices{generators}` in place while their height
# decreases, and update `images`. Return the matrix r such that each m became r^-1 m r.
BindGlobal("GAPBRIDGE_ReduceHeightByConjugation", function(matrices, generators, images)
  local letters, height, failureCount, step, letter, left, right, conjugates, marker, conjugator;
  conjugator := One(matrices[generators[1]]);
  letters := Concatenation(generators, -generators);
  marker := images[TZ_NUMGENS];
  height := GAPBRIDGE_ComputeHeight(matrices{generators});
  failureCount := 0;
  step := 0;
  while failureCount < Length(letters) do
    letter := letters[1 + step mod Length(letters)];
    right := matrices[AbsInt(letter)] ^ SignInt(letter);
    left := right ^ -1;
    conjugates := List(matrices{generators}, matrix -> left * matrix * right);
    failureCount := failureCount + 1;
    step := step + 1;
    if GAPBRIDGE_ComputeHeight(conjugates) < height then
      matrices{generators} := conjugates;
      height := GAPBRIDGE_ComputeHeight(conjugates);
      TzSubstituteGen(images, marker, [-letter, marker, letter]);
      conjugator := conjugator * right;
      failureCount := 0;
    fi;
  od;
  return conjugator;
end);

# Return the items of a linked list [previous, item], oldest first.
BindGlobal("GAPBRIDGE_FlattenLinkedList", function(node)
  local items;
  items := [];
  while Length(node) > 0 do  # IsEmpty would traverse all the nested lists.
    Add(items, node[2]);
    node := node[1];
  od;
  return Reversed(items);
end);

# Return false if the total length of the images exceeds `maxImageLength`, and otherwise a record:
#   matrices    the final generators, each as its entries in row-major order
#   relators    words in those generators
#   words       the images of the original generators `matrices`
#   kept        the numbers that the final generators have in `state`
#   conjugator  the product of the results of GAPBRIDGE_ReduceHeightByConjugation
BindGlobal("GAPBRIDGE_ReplayHistory", function(state, matrices, maxImageLength)
  local events, marker, inverses, images, shorteningThreshold, event, generators, newNumbers,
        renumberWord, conjugator;
  events := GAPBRIDGE_FlattenLinkedList([state.history, [0, state.tietze]]);
  marker := state.tietze[TZ_NUMGENS];
  inverses := List([-marker .. marker], letter -> -letter);
  images := GAPBRIDGE_BuildTietzeList(inverses, List([1 .. Length(matrices)], k -> [k, marker]));
  matrices := List(matrices, GAPBRIDGE_BuildMatrix);
  generators := Set([1 .. Length(matrices)]);
  conjugator := One(matrices[1]);
  shorteningThreshold := 0;
  for event in events do
    if event[1] > 0 then
      matrices[event[1]] := Product(event[2], k -> matrices[AbsInt(k)] ^ SignInt(k));
      AddSet(generators, event[1]);
    elif event[1] < 0 then
      TzSubstituteGen(images, -event[1], event[2]);
      RemoveSet(generators, -event[1]);
      if images[TZ_TOTAL] > maxImageLength then
        return false;
      fi;
    elif images[TZ_TOTAL] > shorteningThreshold or IsIdenticalObj(event, Last(events)) then
      if Length(generators) <= GAPBRIDGE_MAX_HEIGHT_REDUCTION_RANK then
        conjugator := conjugator
                      * GAPBRIDGE_ReduceHeightByConjugation(matrices, generators, images);
      fi;
      images := GAPBRIDGE_BuildTietzeList(
        inverses, GAPBRIDGE_ShortenWords(images[TZ_RELATORS], event[2]));
      shorteningThreshold := images[TZ_TOTAL] * (1 + 1 / GAPBRIDGE_IMAGE_GROWTH_DIVISOR);
    fi;
  od;
  newNumbers := [];
  newNumbers{marker + generators} := [1 .. Length(generators)];
  newNumbers{marker - generators} := -[1 .. Length(generators)];
  renumberWord := word -> newNumbers{marker + word};
  return rec(
    kept := generators, conjugator := Concatenation(conjugator),
    matrices := List(matrices{generators}, Concatenation),
    relators := List(state.tietze[TZ_RELATORS]{[1 .. state.tietze[TZ_NUMRELS]]}, renumberWord),
    words := List(images[TZ_RELATORS], word ->
      renumberWord(GAPBRIDGE_GetCyclicComplement(word, Position(word, marker)))));
end);
