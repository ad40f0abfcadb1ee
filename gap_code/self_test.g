# Some operations use undocumented internals of GAP. Each is tested here on an input with a known
# result. A workspace is saved only after these tests pass, and only the same GAP build loads it.
# If a test fails, gapbridge/gap/process.py raises an error that lists the supported GAP versions.

BindGlobal("GAPBRIDGE_RunSelfTest", function()
  local checkFeature, result, subgroup;
  checkFeature := function(feature, isCorrect)
    if not isCorrect then
      ErrorNoReturn(feature, " did not behave as expected");
    fi;
  end;

  result := GAPBRIDGE_ShortenRelators(
    rec(rank := 1, relators := [[1, 1, 1, 1], [1, 1, 1, 1, 1, 1]]));
  checkFeature("substring replacement", result = [[1, 1]]);

  result := GAPBRIDGE_TraceTietzeElimination(
    rec(rank := 2, relators := [[1, 1, 1, 1], [1, 1, 1, 1, 1, 1], [1, -2]], max_length := 10));
  checkFeature("logging of the kernel's Tietze functions",
               Set(result.events, event -> event.kind) = ["renumbered", "replaced", "searched"]);

  result := GAPBRIDGE_RunTietzeElimination(
    rec(rank := 2, relators := [[1, 1, -2], [2, 2, 2]], max_length := 10));
  checkFeature("Tietze elimination", result.kept = [1] and result.definitions = [[2, [1, 1]]]
                                     and List(result.relators, Length) = [6]);

  # The second generator is the square of the first, which has order 4.
  result := GAPBRIDGE_RunTietzeSearch(rec(
    matrices := [[1, 0, 0, 0, 0, -1, 0, 1, 0], [1, 0, 0, 0, -1, 0, 0, 0, -1]],
    relators := [[1, 1, -2], [2, 2], [1, 2, 1]], stages := [[16, 0, 1, 0]],
    max_length := 10, seed := 1));
  checkFeature("the kernel's Tietze transformations",
               List(result.relators, Length) = [4] and List(result.words, Length) = [1, 2]);

  # In Z/2 * Z/3, the subgroup of index 2 is Z/3 * Z/3.
  result := GAPBRIDGE_RunReidemeisterSchreier(
    rec(relators := [[1, 1], [2, 2, 2]], permutations := [[2, 1], [1, 2]]));
  subgroup := GAPBRIDGE_BuildFpGroup(Length(result.nodes), result.relators);
  checkFeature("Reidemeister-Schreier",
               AbelianInvariants(subgroup) = [3, 3] and List(result.labels, Length) = [2, 2]);
end);
