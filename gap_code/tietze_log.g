# Logging of the Tietze transformations that GAP's kernel performs, for certificates.
#
# The kernel has no log. While logging is enabled, three kernel functions are replaced by wrappers
# that call them and record the difference, so logging does not change the computation.
# A `tietze` argument is the list in which GAP stores a presentation, indexed by the TZ_ constants.
#
# An event is a record, whose `kind` determines its other components:
#   "added"       generator, word: the generator was added as an abbreviation of the word
#   "replaced"    generator, word, relators: the word was substituted for it in these relators
#   "renumbered"  kept: these generators were renumbered 1, 2, ...
#   "searched"    equal, involutions, rules, fresh, changes: substrings were replaced using the
#                 relators `rules`. A change is [old, new, count, fresh], where the first `count`
#                 rules precede that relator. `fresh` is the kernel's search flag: two relators are
#                 compared only if one of them is flagged as recently modified.

# `segment` is the list to which events are appended, or fail if logging is disabled.
# `relators` is a copy of the relators after the last substring search.
BindGlobal("GAPBRIDGE_Log", rec(segment := fail, relators := []));

BindGlobal("GAPBRIDGE_LogEvent", function(event)
  if GAPBRIDGE_Log.segment <> fail then
    Add(GAPBRIDGE_Log.segment, event);
  fi;
end);

# Start a new list for subsequent events and return it, or return fail if logging is disabled.
BindGlobal("GAPBRIDGE_StartLogSegment", function()
  if GAPBRIDGE_Log.segment <> fail then
    GAPBRIDGE_Log.segment := [];
  fi;
  return GAPBRIDGE_Log.segment;
end);

# Return the "searched" event for a call of TzSearchC with the relators at `positions` as rules.
# `old` and `oldFlags` are the relators and flags before the call. `old` is updated in place.
BindGlobal("GAPBRIDGE_BuildSearchEvent", function(tietze, positions, equal, old, oldFlags)
  local new, first, minLength, changedPositions, rules, changes, position, copy, offset;
  new := tietze[TZ_RELATORS];
  first := First(positions, k -> oldFlags[k] <= 1 and Length(old[k]) >= 2
                 and not (equal and (Length(old[k]) = 2 or IsOddInt(Length(old[k])))));
  minLength := Length(old[first]) - Length(old[first]) mod 2;
  changedPositions := Filtered([first + 1 .. tietze[TZ_NUMRELS]], k -> new[k] <> old[k]);
  positions := Filtered(positions, k -> k >= first and tietze[TZ_FLAGS][k] <= 1
    and (Length(new[k]) = minLength or (Length(new[k]) = minLength + 1 and not equal)));
  changes := [];
  for position in changedPositions do
    # ShallowCopy of a list that the kernel has emptied would still be marked as non-empty.
    copy := new[position]{[1 .. Length(new[position])]};
    Add(changes,
        [old[position], copy, PositionSorted(positions, position) - 1, oldFlags[position]]);
    old[position] := copy;
  od;
  rules := old{positions};
  offset := tietze[TZ_NUMGENS] + 1;
  return rec(
    kind := "searched", equal := equal, rules := rules, fresh := tietze[TZ_FLAGS]{positions},
    changes := changes,
    involutions := Filtered(Union(Concatenation(rules, List(changes, change -> change[1]))),
                            letter -> tietze[TZ_INVERSES][offset + letter] = letter));
end);

# For the name of each logged kernel function, a function that maps it to its logging wrapper.
BindGlobal("GAPBRIDGE_WrapperFactories", rec(
  TzSearchC := kernelFunction -> function(tietze, first, last, equal...)
    local oldFlags, changeCount;
    equal := equal = [true];
    if GAPBRIDGE_Log.segment = fail then
      return kernelFunction(tietze, first, last, equal);
    elif GAPBRIDGE_Log.relators <> tietze[TZ_RELATORS] then
      GAPBRIDGE_Log.relators := StructuralCopy(tietze[TZ_RELATORS]);
    fi;
    oldFlags := ShallowCopy(tietze[TZ_FLAGS]);
    changeCount := kernelFunction(tietze, first, last, equal);
    if changeCount > 0 then
      GAPBRIDGE_LogEvent(GAPBRIDGE_BuildSearchEvent(
        tietze, [first .. last], equal, GAPBRIDGE_Log.relators, oldFlags));
    fi;
    return changeCount;
  end,

  TzSubstituteGen := kernelFunction -> function(tietze, letter, word)
    local event;
    if GAPBRIDGE_Log.segment <> fail then
      event := rec(kind := "replaced", generator := AbsInt(letter), word := ShallowCopy(word));
      if letter < 0 then
        event.word := -Reversed(word);
      fi;
      event.relators := StructuralCopy(Filtered(
        tietze[TZ_RELATORS]{[1 .. tietze[TZ_NUMRELS]]},
        relator -> letter in relator or -letter in relator));
      GAPBRIDGE_LogEvent(event);
    fi;
    return kernelFunction(tietze, letter, word);
  end,

  TzRenumberGens := kernelFunction -> function(tietze)
    GAPBRIDGE_LogEvent(rec(kind := "renumbered", kept := Filtered(
      [1 .. tietze[TZ_NUMGENS]], k -> tietze[TZ_INVERSES][tietze[TZ_NUMGENS] + 1 - k] > 0)));
    kernelFunction(tietze);
  end));

BindGlobal("GAPBRIDGE_RebindGlobal", function(name, value)
  MakeReadWriteGlobal(name);
  UnbindGlobal(name);
  BindGlobal(name, value);
end);

# Call `operation(input)` with logging enabled. Return its result and the first log segment.
# Any error terminates GAP, so the kernel functions need not be restored after one.
BindGlobal("GAPBRIDGE_CallWithLogging", function(operation, input)
  local names, kernelFunctions, events, result;
  names := RecNames(GAPBRIDGE_WrapperFactories);
  kernelFunctions := List(names, ValueGlobal);
  Perform(names, function(name)
    GAPBRIDGE_RebindGlobal(name, GAPBRIDGE_WrapperFactories.(name)(ValueGlobal(name)));
  end);
  events := [];
  GAPBRIDGE_Log.segment := events;
  result := operation(input);
  GAPBRIDGE_Log.segment := fail;
  GAPBRIDGE_Log.relators := [];
  Perform([1 .. Length(names)], function(k)
    GAPBRIDGE_RebindGlobal(names[k], kernelFunctions[k]);
  end);
  return rec(result := result, events := events);
end);
