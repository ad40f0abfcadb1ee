# Substring replacement: Tietze transformations that shorten relators and keep the generators.
#
# Input: rank, relators.
# Result: relators with the same normal closure.

# Return a presentation object for `relators`, which must be cyclically reduced and non-empty.
# They are inserted as lists, because PresentationFpGroup takes time proportional to the number of
# generators for each relator that it converts.
BindGlobal("GAPBRIDGE_BuildPresentation", function(rank, relators)
  local presentation, tietze;
  presentation := PresentationFpGroup(GAPBRIDGE_BuildFpGroup(rank, []), 0);
  tietze := presentation!.tietze;
  tietze[TZ_RELATORS] := List(relators, ShallowCopy);
  tietze[TZ_NUMRELS] := Length(relators);
  tietze[TZ_LENGTHS] := List(relators, Length);
  tietze[TZ_TOTAL] := Sum(tietze[TZ_LENGTHS]);
  tietze[TZ_FLAGS] := ListWithIdenticalEntries(Length(relators), 1);
  TzOptions(presentation).saveLimit := 1;
  return presentation;
end);

BindGlobal("GAPBRIDGE_GetRelators", presentation ->
  Filtered(presentation!.tietze[TZ_RELATORS], relator -> not IsEmpty(relator)));

# A substring search compares every relator with every letter. It is repeated only if there are at
# most MAX_REPEAT_COMPARISONS such pairs, and only while a round removes more than
# 1/REPEAT_GAIN_DIVISOR of the total length.
BindConstant("GAPBRIDGE_MAX_REPEAT_COMPARISONS", 10 ^ 7);
BindConstant("GAPBRIDGE_REPEAT_GAIN_DIVISOR", 50);

# Replace substrings of relators by shorter ones. In a small presentation, alternate this with
# replacements by substrings of equal length.
BindGlobal("GAPBRIDGE_ReplaceSubstrings", function(presentation)
  local tietze, previousLength;
  tietze := presentation!.tietze;
  # Protecting all generators prevents eliminations that the caller would not record.
  TzOptions(presentation).protected := tietze[TZ_NUMGENS];
  TzHandleLength1Or2Relators(presentation);
  TzSearch(presentation);
  previousLength := infinity;
  while tietze[TZ_NUMRELS] * tietze[TZ_TOTAL] <= GAPBRIDGE_MAX_REPEAT_COMPARISONS
      and tietze[TZ_TOTAL] * GAPBRIDGE_REPEAT_GAIN_DIVISOR / (GAPBRIDGE_REPEAT_GAIN_DIVISOR - 1)
          < previousLength do
    previousLength := tietze[TZ_TOTAL];
    TzSearchEqual(presentation);
    TzSearch(presentation);
  od;
end);

BindGlobal("GAPBRIDGE_ShortenRelators", function(input)
  local presentation;
  presentation := GAPBRIDGE_BuildPresentation(input.rank, input.relators);
  GAPBRIDGE_ReplaceSubstrings(presentation);
  return GAPBRIDGE_GetRelators(presentation);
end);

# Return the events of GAPBRIDGE_ShortenRelators, as tietze_log.g defines them.
BindGlobal("GAPBRIDGE_TraceRelatorShortening", input ->
  rec(events := GAPBRIDGE_CallWithLogging(GAPBRIDGE_ShortenRelators, input).events));
