# Checks a gapbridge certificate: that some matrices generate a subgroup of a stated index in
# SL(n,Z), GL(n,Z) or PSL(2,Z), and that some relators present it. The format and the theorem are in
# docs/reference/certificate-format.md.
#
# This file is self-contained. It performs the same check as gapbridge/verify.py, but was written
# only from that specification. The two share no code with each other or with the package, so that
# they are unlikely to share a bug. It needs GAP with the package io, and the program gzip.
#
#   gap> Read("verify.g");
#   gap> verdict := VerifyCertificate("p.proof");;
#   gap> Print(verdict.report, "\n");
#
# `verdict.proved` is true or false, and `verdict.report` says what was proved and assumed, or why
# not. If it is proved, `verdict.claim` is the first line of the file as a record.

if LoadPackage("io") <> true then
  ErrorNoReturn("verify.g needs the GAP package io");
fi;

# The namespace of the internal functions, and of `lineNumber` and `remainingWork` for the file.
Certificate := rec();

# If `condition` is false, abort the check and return `reason` to VerifyCertificate.
Certificate.Require := function(condition, reason)
  if not condition then
    JUMP_TO_CATCH(reason);
  fi;
end;

# Subtracts `work` from the work budget. One unit is about the time to process one letter.
Certificate.SpendWork := function(work)
  Certificate.remainingWork := Certificate.remainingWork - work;
  Certificate.Require(Certificate.remainingWork > 0,
                      "verification exceeded the work limit for the size of the file");
end;

## The published presentations, which are the only assumption

# SL(2,Z) and SL(3,Z), by degree.
Certificate.publishedByDegree := [];
Certificate.publishedByDegree[2] := rec(
  source := "Serre (1980)",
  generators := [[[0, -1], [1, 0]], [[0, 1], [-1, 1]]],
  relators := [[1, 1, 1, 1], [1, 1, -2, -2, -2]]);
Certificate.publishedByDegree[3] := rec(
  source := "Conder, Robertson and Williams (1992)",
  generators := [[[0, 1, 0], [0, 0, 1], [1, 0, 0]], [[1, 0, 1], [0, -1, -1], [0, 1, 0]],
                 [[0, 1, 0], [1, 0, 0], [-1, -1, -1]]],
  relators := [[1, 1, 1], [2, 2, 2], [3, 3], [1, 3, 1, 3, 1, 3], [2, 3, 2, 3, 2, 3],
               [-1, 3, 1, 2, -1, 3, 1, 2], [-2, 3, 2, 1, -2, 3, 2, 1],
               [1, 2, 1, 2, 1, 2, 1, 2, 1, 2, 1, 2]]);

# SL(n,Z) on the elementary matrices. Each commuting pair is taken once: the labels along [b,a] are
# the inverse of those along [a,b], and those along [a,a] cancel.
Certificate.BuildMilnorPresentation := function(n)
  local positions, e, generators, relators, a, b, i, j, k, l;
  positions := Filtered(Cartesian([1 .. n], [1 .. n]), position -> position[1] <> position[2]);
  e := {i, j} -> Position(positions, [i, j]);
  generators := List(positions, position -> IdentityMat(n));
  relators := [];
  for a in [1 .. Length(positions)] do
    i := positions[a][1];
    j := positions[a][2];
    generators[a][i][j] := 1;
    for b in [1 .. Length(positions)] do
      k := positions[b][1];
      l := positions[b][2];
      if j <> k and i <> l and a < b then
        Add(relators, [a, b, -a, -b]);
      elif j = k and i <> l then
        Add(relators, [a, b, -a, -b, -e(i, l)]);
      fi;
    od;
  od;
  Add(relators, Concatenation(List([1 .. 4], power -> [e(1, 2), -e(2, 1), e(1, 2)])));
  return rec(source := "Milnor (1971)", generators := generators, relators := relators);
end;

# Extends the presentation A of SL(n,Z) to GL(n,Z), by a matrix m of order 2 and determinant -1.
# Conjugation by m fixes or inverts each generator.
Certificate.ExtendToGL := function(A, n)
  local m, last, g;
  if n = 2 then
    m := [[0, 1], [1, 0]];
  elif n = 3 then
    m := -IdentityMat(n);
  else
    m := IdentityMat(n);
    m[1][1] := -1;
  fi;
  Add(A.generators, m);
  last := Length(A.generators);
  Add(A.relators, [last, last]);
  for g in [1 .. last - 1] do
    if m * A.generators[g] = A.generators[g] * m then
      Add(A.relators, [last, g, last, -g]);
    else
      Add(A.relators, [last, g, last, g]);
    fi;
  od;
end;

# Returns `generators`, `relators` and `source` for `kind` "SL", "GL" or "PSL", or fail for a group
# of which no presentation is assumed.
Certificate.BuildPublishedPresentation := function(kind, n)
  local A;
  if not ((kind in ["SL", "GL"] and n in [2 .. 9]) or (kind = "PSL" and n = 2)) then
    return fail;
  elif IsBound(Certificate.publishedByDegree[n]) then
    A := StructuralCopy(Certificate.publishedByDegree[n]);
  else
    A := Certificate.BuildMilnorPresentation(n);
  fi;
  if kind = "PSL" then
    A.relators := [[1, 1], [2, 2, 2]];
  elif kind = "GL" then
    Certificate.ExtendToGL(A, n);
  fi;
  return A;
end;

# Returns the ambient group of `claim`, which is determined by the claim's name.
Certificate.GetAmbientGroup := function(claim)
  local ambient;
  ambient := rec(kind := "SL", degree := claim.degree);
  if PositionSublist(claim.group, "GL(") <> fail then
    ambient.kind := "GL";
  elif PositionSublist(claim.group, "PSL(") <> fail then
    ambient.kind := "PSL";
  fi;
  ambient.name := Concatenation(ambient.kind, "(", String(claim.degree), ",Z)");
  return ambient;
end;

## Parsing

# Returns the decompressed text. gzip reads an open descriptor, so no program interprets `path`.
Certificate.DecompressFile := function(path)
  local status, program, gzip, text, count;
  status := IO_stat(path);
  Certificate.Require(status <> fail and not IsDirectoryPath(path) and IsReadableFile(path),
                      "the file cannot be opened");
  Certificate.Require(status.size <= 10^9, "the file is too large");
  Certificate.remainingWork := 10^7 + 300 * status.size;
  program := IO_FindExecutable("gzip");
  Certificate.Require(program <> fail, "the program gzip was not found");
  gzip := IO_StartPipeline([[program, ["-d"]]], IO_open(path, IO.O_RDONLY, 0), "open", false);
  Certificate.Require(gzip <> fail, "the program gzip could not be started");
  text := "";
  repeat
    count := IO_read(gzip.stdout, text, Length(text), 2^16);
  until count in [0, fail] or Length(text) > Certificate.remainingWork;
  IO_close(gzip.stdout);
  status := IO_WaitPid(gzip.pids[1], true).status;
  Certificate.SpendWork(Length(text));
  Certificate.Require(count = 0 and status = 0,
                      "the file is damaged, or is not compressed by gzip");
  return text;
end;

# Splits `text` at each `separator`. SplitString alone would drop an empty last part.
Certificate.SplitText := {text, separator} ->
  SplitString(Concatenation(text, separator), separator);

Certificate.ParseInteger := function(text)
  local number;
  Certificate.SpendWork(QuoInt(Length(text), 30)^2);
  number := Int(text);
  Certificate.Require(IsInt(number) and String(number) = text, "an integer was expected");
  return number;
end;

Certificate.ParseRow := function(text)
  if text = "" then
    return [];
  fi;
  return List(Certificate.SplitText(text, " "), Certificate.ParseInteger);
end;

# Parses a JSON object with exactly these `keys`. The package json accepts repeated keys. A string
# is returned as rec(text := ...), since in GAP the empty string equals the empty list.
Certificate.ParseJsonObject := function(text, keys)
  local position, SkipCharacter, ExpectCharacter, ReadWhile, ParseValue, object, key;
  text := Concatenation(text, "\n");
  position := 1;
  ReadWhile := function(predicate)
    local start;
    start := position;
    while text[position] <> '\n' and predicate(text[position]) do
      position := position + 1;
    od;
    return text{[start .. position - 1]};
  end;
  SkipCharacter := function(character)
    ReadWhile(c -> c = ' ');
    if text[position] <> character then
      return false;
    fi;
    position := position + 1;
    return true;
  end;
  ExpectCharacter := function(character)
    Certificate.Require(SkipCharacter(character),
                        "a JSON object of strings, integers and lists was expected");
  end;
  ParseValue := function(depth)
    local value;
    if SkipCharacter('"') then
      value := rec(text := ReadWhile(c -> c <> '"'));
      ExpectCharacter('"');
    elif depth < 3 and SkipCharacter('[') then
      value := [];
      if not SkipCharacter(']') then
        repeat
          Add(value, ParseValue(depth + 1));
        until not SkipCharacter(',');
        ExpectCharacter(']');
      fi;
    else
      value := Certificate.ParseInteger(ReadWhile(c -> c in "-0123456789"));
    fi;
    return value;
  end;
  object := rec();
  ExpectCharacter('{');
  repeat
    key := ParseValue(0);
    Certificate.Require(IsRecord(key) and key.text in keys and not IsBound(object.(key.text)),
                        "a key is unknown or repeated");
    ExpectCharacter(':');
    object.(key.text) := ParseValue(0);
  until not SkipCharacter(',');
  ExpectCharacter('}');
  ExpectCharacter('\n');
  Certificate.Require(Length(RecNames(object)) = Length(keys), "a key is missing");
  return object;
end;

## Words and matrices. In the record G of a stage, symbol s has G.matrices[s], G.inverses[s] and
## G.involution[s]. The lemma with the number G.numbers[k] is G.lemmas[k]. After a `centre`,
## the list G.centre contains its word w.

Certificate.IsUnimodularMatrix := {m, n} -> IsList(m) and Length(m) = n
  and ForAll(m, row -> IsList(row) and Length(row) = n and ForAll(row, IsInt))
  and DeterminantMat(m) in [1, -1];

Certificate.ValidateWord := function(word, symbols)
  Certificate.Require(IsList(word) and ForAll(word, x -> IsInt(x) and AbsInt(x) in [1 .. symbols]),
                      "a word has a letter that does not exist");
  return word;
end;

# Tests whether the matrices a and b are equal. The sign is ignored in PSL(2,Z), and after a
# `centre`.
Certificate.AreEqualMatrices := {G, a, b} -> a = b or ((G.projective or G.centre <> []) and a = -b);

Certificate.MultiplyMatrices := function(a, b)
  local bits, matrix, row, entry;
  bits := 0;
  for matrix in [a, b] do
    for row in matrix do
      for entry in row do
        bits := bits + Log2Int(entry);
      od;
    od;
  od;
  Certificate.SpendWork(1 + Length(a)^2 + QuoInt(bits, 3000)^2);
  return a * b;
end;

Certificate.EvaluateWord := function(G, word)
  local product, x;
  product := G.identity;
  for x in word do
    if x > 0 then
      product := Certificate.MultiplyMatrices(product, G.matrices[x]);
    else
      product := Certificate.MultiplyMatrices(product, G.inverses[-x]);
    fi;
  od;
  return product;
end;

Certificate.AddSymbol := function(G, matrix)
  Add(G.matrices, matrix);
  Add(G.inverses, matrix^-1);
  Add(G.involution, false);
end;

# Returns the letter x, without its sign if it is an involution.
Certificate.NormalizeLetter := function(G, x)
  if x < 0 and G.involution[-x] then
    return -x;
  fi;
  return x;
end;

# An involution may be negative in the result. ReduceWord normalises it.
Certificate.InvertWord := word -> List(Reversed(word), x -> -x);

Certificate.RotateWord := function(word, p)
  Certificate.Require(p = 0 or (0 < p and p < Length(word)), "a rotation is out of range");
  return Concatenation(word{[p + 1 .. Length(word)]}, word{[1 .. p]});
end;

# Returns the cyclically reduced product of `reduced`, which is modified, and any `word`.
Certificate.AppendAndReduce := function(G, reduced, word)
  local x, first, last;
  Certificate.SpendWork(Length(word));
  for x in word do
    if reduced <> [] and Last(reduced) = Certificate.NormalizeLetter(G, -x) then
      Remove(reduced);
    else
      Add(reduced, Certificate.NormalizeLetter(G, x));
    fi;
  od;
  first := 1;
  last := Length(reduced);
  while first < last and reduced[first] = Certificate.NormalizeLetter(G, -reduced[last]) do
    first := first + 1;
    last := last - 1;
  od;
  return reduced{[first .. last]};
end;

Certificate.ReduceWord := {G, word} -> Certificate.AppendAndReduce(G, [], word);

# Returns the lexicographically least rotation of `word`.
# Invariant: the rotations by i and j agree in k letters. At a mismatch, the greater is skipped.
Certificate.FindLeastRotation := function(word)
  local doubled, i, j, k;
  doubled := Concatenation(word, word);
  i := 0;
  j := 1;
  k := 0;
  while j < Length(word) and k < Length(word) do
    if doubled[i + k + 1] = doubled[j + k + 1] then
      k := k + 1;
    elif doubled[i + k + 1] < doubled[j + k + 1] then
      j := j + k + 1;
      k := 0;
    else
      i := Maximum(i + k + 1, j);
      j := i + 1;
      k := 0;
    fi;
  od;
  return doubled{[i + 1 .. i + Length(word)]};
end;

## Lemmas

Certificate.GetLemma := function(G, number)
  local position;
  position := PositionSet(G.numbers, number);
  Certificate.Require(position <> fail, "a lemma does not exist");
  return G.lemmas[position];
end;

Certificate.SetLemma := function(G, number, word)
  local position;
  Certificate.Require(number > 0, "the number of a lemma is not positive");
  position := PositionSorted(G.numbers, number);
  if position > Length(G.numbers) or G.numbers[position] <> number then
    AddSet(G.numbers, number);
    Add(G.lemmas, [], position);
  fi;
  G.lemmas[position] := word;
end;

Certificate.ApplyDefine := function(G, rows)
  Certificate.Require(Length(rows) = 2 and Length(rows[1]) = 1, "expected: define i,w");
  Certificate.AddSymbol(
    G, Certificate.EvaluateWord(G, Certificate.ValidateWord(rows[2], Length(G.matrices))));
  Certificate.SetLemma(G, rows[1][1], Concatenation(rows[2], [-Length(G.matrices)]));
end;

Certificate.ApplyGlue := function(G, rows)
  local word, row, lemma, u;
  Certificate.Require(Length(rows[1]) = 1, "expected: glue i,p j q u,...");
  word := [];
  for row in rows{[2 .. Length(rows)]} do
    Certificate.Require(Length(row) >= 3, "expected: glue i,p j q u,...");
    lemma := Certificate.GetLemma(G, AbsInt(row[2]));
    if row[2] < 0 then
      lemma := Certificate.InvertWord(lemma);
    fi;
    u := Certificate.ValidateWord(row{[4 .. Length(row)]}, Length(G.matrices));
    lemma := Concatenation(u, Certificate.RotateWord(lemma, row[3]), Certificate.InvertWord(u));
    word := Certificate.AppendAndReduce(G, Certificate.RotateWord(word, row[1]), lemma);
  od;
  Certificate.SetLemma(G, rows[1][1], word);
end;

Certificate.ApplyInvolution := function(G, rows)
  local lemma;
  Certificate.Require(Length(rows) = 1 and Length(rows[1]) = 1, "expected: involution i");
  lemma := List(Certificate.GetLemma(G, rows[1][1]), x -> Certificate.NormalizeLetter(G, x));
  Certificate.Require(Length(lemma) = 2 and lemma[1] = lemma[2], "the lemma is not a square");
  G.involution[AbsInt(lemma[1])] := true;
  Certificate.SetLemma(G, rows[1][1], []);
end;

# Returns a function that tests whether a word is known from the current lemmas.
Certificate.BuildKnownWordTest := function(G)
  local words;
  words := Concatenation([[]], G.lemmas, List(G.lemmas, Certificate.InvertWord));
  words := Set(words, word ->
    Certificate.FindLeastRotation(List(word, x -> Certificate.NormalizeLetter(G, x))));
  words := Immutable(words);
  return word ->
    PositionSet(words, Certificate.FindLeastRotation(Certificate.ReduceWord(G, word))) <> fail;
end;

# From here on, the lemmas are trivial only in G/<z>. So the conditions on z are checked first,
# and there is no second `centre`: two different z would both be factored out, and so would their
# product, whose matrix is the identity.
Certificate.ApplyCentre := function(A, G, generators, rows)
  local z, w, parentSymbols, IsKnown;
  Certificate.Require(Length(rows) = 2 and Length(rows[1]) = 2, "expected: centre i z,w");
  Certificate.Require(G.centre = [], "the stage has a second centre");
  Certificate.Require(not G.projective, "centre is not allowed in PSL(2,Z)");
  z := Certificate.ValidateWord([rows[1][2]], Length(G.matrices))[1];
  w := Certificate.ValidateWord(rows[2], Length(A.generators));
  parentSymbols := rec(identity := G.identity, matrices := A.generators,
                       inverses := List(A.generators, Inverse));
  Certificate.Require(Certificate.EvaluateWord(G, [z]) = -G.identity,
                      "the letter of the centre is not -I");
  Certificate.Require(Certificate.EvaluateWord(parentSymbols, w) = -G.identity,
                      "the word of the centre is not -I");
  IsKnown := Certificate.BuildKnownWordTest(G);
  Certificate.Require(IsKnown([z, z]), "the square of the centre is not known to be trivial");
  Certificate.Require(ForAll([1 .. generators], g -> IsKnown([z, g, -z, -g])),
                      "the centre is not known to commute with a generator");
  Certificate.SetLemma(G, rows[1][1], [z]);
  G.centre := [w];
end;

## Cosets. They count from 1 here. Generator a takes c to table.images[a][c], with
## table.labels[a][c].

Certificate.AddCoset := function(G, table, rows)
  local a;
  Certificate.Require(Length(rows) = Length(table.images) and not [] in rows,
                      "expected a row for each generator");
  for a in [1 .. Length(rows)] do
    Add(table.images[a], rows[a][1] + 1);
    Add(table.labels[a],
        Certificate.ValidateWord(rows[a]{[2 .. Length(rows[a])]}, Length(G.matrices)));
  od;
end;

# Conditions 1 and 2 of the theorem. In a finite set, forward edges reach all that any edges reach.
Certificate.CheckEdges := function(A, G, table, origin)
  local k, T, reached, c, a, d, matrix;
  k := Length(table.images[1]);
  Certificate.Require(k > 0, "there is no coset");
  Certificate.Require(ForAll(table.images, images -> Set(images) = [1 .. k]),
                      "a generator does not permute the cosets");
  table.permutations := List(table.images, PermList);
  T := [origin];
  reached := [1];
  for c in reached do
    for a in [1 .. Length(A.generators)] do
      d := table.images[a][c];
      matrix := Certificate.EvaluateWord(G, Certificate.InvertWord(table.labels[a][c]));
      matrix := Certificate.MultiplyMatrices(matrix, T[c] * A.generators[a]);
      if not IsBound(T[d]) then
        T[d] := matrix;
        Add(reached, d);
      fi;
      Certificate.Require(Certificate.AreEqualMatrices(G, T[d], matrix),
                          "the matrices of the labels do not fit the cosets");
    od;
  od;
  Certificate.Require(Length(reached) = k, "not all cosets are reached");
end;

# Returns the product of the labels along `word`, which must be a closed path from coset `start`.
Certificate.TraceClosedPath := function(table, start, word)
  local c, product, a, label;
  c := start;
  product := [];
  for a in word do
    if a > 0 then
      label := table.labels[a][c];
      c := c ^ table.permutations[a];
    else
      c := c / table.permutations[-a];
      label := Certificate.InvertWord(table.labels[-a][c]);
    fi;
    Certificate.SpendWork(1 + Length(label));
    Append(product, label);
  od;
  Certificate.Require(c = start, "a path is not closed");
  return product;
end;

## Stages

# Returns the record G for the presentation B, after checking that its relators hold.
Certificate.InitializeStage := function(B, ambient)
  local n, G, matrix, i;
  n := ambient.degree;
  Certificate.Require(IsList(B.generators) and
                      ForAll(B.generators, m -> Certificate.IsUnimodularMatrix(m, n)),
                      "a generator is not an integer matrix of the right size and determinant");
  Certificate.Require(IsList(B.relators), "the relators are not a list");
  G := rec(identity := IdentityMat(n), projective := ambient.kind = "PSL", centre := [],
           matrices := [], inverses := [], involution := [], numbers := [], lemmas := []);
  for matrix in B.generators do
    Certificate.AddSymbol(G, matrix);
  od;
  for i in [1 .. Length(B.relators)] do
    Certificate.SetLemma(G, i, Certificate.ValidateWord(B.relators[i], Length(G.matrices)));
    Certificate.Require(Certificate.AreEqualMatrices(G, Certificate.EvaluateWord(G, B.relators[i]),
                                                     G.identity),
                        "a relator does not hold");
  od;
  return G;
end;

# Checks that the keywords after the current line, up to "end", are in the specified order.
Certificate.CheckLineOrder := function(lines)
  local start, allowed, keyword;
  start := Certificate.lineNumber;
  allowed := ["define ", "glue ", "involution ", "centre ", "origin ", "coset ",
              "loop ", "member "];
  while true do
    Certificate.Require(Certificate.lineNumber < Length(lines), "the last stage has no end");
    Certificate.lineNumber := Certificate.lineNumber + 1;
    if lines[Certificate.lineNumber] = "end" then
      break;
    fi;
    keyword := First(allowed, word -> StartsWith(lines[Certificate.lineNumber], word));
    Certificate.Require(keyword <> fail, "the line is unknown or out of order");
    if keyword = "origin " then
      allowed := ["coset ", "loop ", "member "];
    elif keyword in ["coset ", "loop ", "member "] then
      allowed := allowed{[Position(allowed, keyword) .. Length(allowed)]};
    fi;
  od;
  Certificate.lineNumber := start;
end;

# Checks the lines of a stage after its first, and returns the number of cosets.
Certificate.CheckStage := function(A, B, ambient, lines)
  local keyword, rows, ReadNextLine, G, steps, origin, table, IsKnown, relators, c, relator,
        isMember, word, nonMembers;
  ReadNextLine := function()
    local line, space;
    Certificate.lineNumber := Certificate.lineNumber + 1;
    line := lines[Certificate.lineNumber];
    space := Position(line, ' ');
    keyword := "end";
    if space <> fail then
      keyword := line{[1 .. space - 1]};
      rows := List(Certificate.SplitText(line{[space + 1 .. Length(line)]}, ","),
                   Certificate.ParseRow);
    fi;
  end;
  G := Certificate.InitializeStage(B, ambient);
  Certificate.CheckLineOrder(lines);
  ReadNextLine();

  steps := rec(define := Certificate.ApplyDefine, glue := Certificate.ApplyGlue,
               involution := Certificate.ApplyInvolution,
               centre := function(G, rows)
                 Certificate.ApplyCentre(A, G, Length(B.generators), rows);
               end);
  while keyword in RecNames(steps) do
    steps.(keyword)(G, rows);
    ReadNextLine();
  od;
  IsKnown := Certificate.BuildKnownWordTest(G);

  origin := G.identity;
  if keyword = "origin" then
    Certificate.Require(Certificate.IsUnimodularMatrix(rows, ambient.degree),
                        "the origin is not in GL(n,Z)");
    origin := rows;
    ReadNextLine();
  fi;

  table := rec(images := List(A.generators, a -> []), labels := List(A.generators, a -> []));
  while keyword = "coset" do
    Certificate.AddCoset(G, table, rows);
    ReadNextLine();
  od;
  Certificate.CheckEdges(A, G, table, origin);
  relators := Concatenation(A.relators, G.centre);
  for c in [1 .. Length(table.images[1])] do
    for relator in relators do
      word := Certificate.TraceClosedPath(table, c, relator);
      Certificate.Require(IsKnown(word), "the labels along a relator are not known to be trivial");
    od;
  od;

  isMember := List(G.matrices, matrix -> false);
  while keyword = "loop" do
    Certificate.Require(Length(rows) = 2 and Length(rows[1]) = 1, "expected: loop x,v");
    word := Certificate.TraceClosedPath(table, 1,
                                        Certificate.ValidateWord(rows[2], Length(A.generators)));
    Append(word, Certificate.InvertWord(Certificate.ValidateWord(rows[1], Length(G.matrices))));
    Certificate.Require(IsKnown(word), "the labels along the loop are not known to be the letter");
    isMember[AbsInt(rows[1][1])] := true;
    ReadNextLine();
  od;
  while keyword = "member" do
    Certificate.Require(Length(rows) = 1 and Length(rows[1]) = 1, "expected: member i");
    word := Certificate.GetLemma(G, rows[1][1]);
    Certificate.SpendWork(Length(word));
    nonMembers := Filtered(List(word, AbsInt), s -> not isMember[s]);
    Certificate.Require(Length(nonMembers) <= 1,
                        "the lemma has several letters that are not members");
    isMember{nonMembers} := List(nonMembers, s -> true);
    ReadNextLine();
  od;
  Certificate.Require(ForAll([1 .. Length(B.generators)], s -> isMember[s]),
                      "a generator is not shown to be a member");
  return Length(table.images[1]);
end;

## Names

# Jordan's totient function J_k(N).
Certificate.ComputeJordanTotient := {k, N} -> N^k * Product(PrimeDivisors(N), p -> 1 - 1 / p^k);

# Returns the subgroup that `units` generate mod N, as a set. It adds one coset at a time.
Certificate.GenerateUnitSubgroup := function(units, N)
  local H, u, previous, power;
  Certificate.Require(ForAll(units, u -> GcdInt(u, N) = 1), "a listed number is not a unit");
  H := [1 mod N];
  for u in units do
    Certificate.SpendWork(Length(H));
    previous := Set(H);
    power := u mod N;
    while not power in previous do
      Append(H, List(previous, h -> h * power mod N));
      power := power * u mod N;
    od;
  od;
  return Set(H);
end;

# Returns the group of `family` in SL(n,Z): its `index`, and `Contains`, its test of congruences.
Certificate.BuildCongruenceGroup := function(family, n, N, units)
  local totientProduct, H;
  totientProduct := Product([2 .. n], k -> Certificate.ComputeJordanTotient(k, N));
  if family = "Gamma(" then
    return rec(index := N^(n * (n - 1) / 2) * totientProduct,
               Contains := m -> IsZero((m - IdentityMat(n)) mod N));
  elif family = "Iwahori(" then
    return rec(index := totientProduct / Certificate.ComputeJordanTotient(1, N)^(n - 1),
               Contains := m -> ForAll([2 .. n], i ->
                 ForAll([1 .. i - 1], j -> m[i][j] mod N = 0)));
  elif family = "Gamma0(" then
    H := Set(PrimeResidues(N));
  else
    H := Certificate.GenerateUnitSubgroup(units, N);
  fi;
  return rec(index := Certificate.ComputeJordanTotient(n, N) / Length(H),
             Contains := m -> m[1][1] mod N in H and ForAll([2 .. n], i -> m[i][1] mod N = 0));
end;

# Checks the name of `claim`, whose generators and index have been proved.
Certificate.CheckName := function(claim)
  local ambient, n, name, family, suffix, numbers, N, units, arguments, group, index, IsMember;
  ambient := Certificate.GetAmbientGroup(claim);
  n := claim.degree;
  name := claim.group;
  if name = StringFormatted("subgroup of index {} in {}", claim.index, ambient.name)
      or (name = ambient.name and claim.index = 1) then
    return;
  fi;
  family := First(["Gamma0(", "Gamma1(", "GammaH(", "Gamma(", "Iwahori("],
                  start -> StartsWith(name, start));
  Certificate.Require(family <> fail, "the name is unknown, or is for another index");
  if ambient.kind <> "SL" then
    suffix := Concatenation(" in ", ambient.name);
    Certificate.Require(EndsWith(name, suffix), "the name is malformed");
    name := name{[1 .. Length(name) - Length(suffix)]};
  fi;

  # Extract the integers, and check that formatting them reproduces the name.
  numbers := SplitString(name{[Length(family) + 1 .. Length(name)]}, "", ",[])");
  numbers := List(numbers, Certificate.ParseInteger);
  arguments := "";
  if n <> 2 then
    arguments := StringFormatted("{},", n);
    numbers := numbers{[2 .. Length(numbers)]};
  fi;
  Certificate.Require(numbers <> [] and ForAll(numbers, x -> x >= 0), "the name is malformed");
  N := numbers[1];
  units := numbers{[2 .. Length(numbers)]};
  Append(arguments, String(N));
  if family = "GammaH(" then
    Append(arguments, Concatenation(",[", JoinStringsWithSeparator(List(units, String), ","), "]"));
  fi;
  Certificate.Require(name = Concatenation(family, arguments, ")"), "the name is malformed");
  Certificate.Require(1 <= N and N <= claim.index, "the level is 0 or larger than the index");
  Certificate.SpendWork(10 * N);

  group := Certificate.BuildCongruenceGroup(family, n, N, units);
  index := group.index;
  IsMember := group.Contains;
  if ambient.kind = "GL" and family = "Gamma(" and N > 2 then
    index := 2 * index;  # All the other groups have an element of determinant -1.
  elif ambient.kind = "PSL" then
    IsMember := m -> group.Contains(m) or group.Contains(-m);
    if not group.Contains(-IdentityMat(n)) then
      index := index / 2;
    fi;
  fi;
  Certificate.Require(ForAll(claim.generators, IsMember), "a generator is not in the named group");
  Certificate.Require(index = claim.index, "the named group has another index");
end;

## The whole file

# Checks the certificate at `path`, and returns its claim.
Certificate.CheckFile := function(path)
  local text, lines, claim, ambient, A, B, index, last;
  text := Certificate.DecompressFile(path);
  Certificate.Require(EndsWith(text, "\n"), "the text does not end with a line feed");
  lines := SplitString(text, "\n");
  Certificate.lineNumber := 1;
  claim := Certificate.ParseJsonObject(
    lines[1], ["format", "version", "group", "degree", "index", "generators", "relators"]);
  Certificate.Require(claim.format = rec(text := "gapbridge-certificate") and claim.version = 1,
                      "this is not a gapbridge certificate of version 1");
  Certificate.Require(IsRecord(claim.group), "the name is not a string");
  claim.format := claim.format.text;
  claim.group := claim.group.text;

  ambient := Certificate.GetAmbientGroup(claim);
  A := Certificate.BuildPublishedPresentation(ambient.kind, claim.degree);
  Certificate.Require(A <> fail, "no presentation is assumed for this degree");
  index := 1;
  repeat
    Certificate.Require(Certificate.lineNumber < Length(lines), "no stage is for the claim");
    Certificate.lineNumber := Certificate.lineNumber + 1;
    last := lines[Certificate.lineNumber] = "claim";
    if last then
      B := claim;
    else
      B := Certificate.ParseJsonObject(lines[Certificate.lineNumber], ["generators", "relators"]);
    fi;
    index := index * Certificate.CheckStage(A, B, ambient, lines);
    A := B;
  until last;
  Certificate.Require(Certificate.lineNumber = Length(lines), "a line follows the last stage");

  Certificate.lineNumber := 1;
  Certificate.Require(index = claim.index, "the stages prove another index");
  Certificate.CheckName(claim);
  return claim;
end;

VerifyCertificate := function(path)
  local result, location, claim, ambient, source, assumed, group;
  Certificate.lineNumber := 0;
  result := CALL_WITH_CATCH(Certificate.CheckFile, [CopyToStringRep(path)]);
  if not result[1] then
    location := "";
    if Certificate.lineNumber > 0 then
      location := StringFormatted(" (found at line {})", Certificate.lineNumber);
    fi;
    return rec(proved := false,
               report := StringFormatted("Not proved: {}{}.", result[2], location));
  fi;
  claim := result[2];
  ambient := Certificate.GetAmbientGroup(claim);
  source := Certificate.BuildPublishedPresentation(ambient.kind, claim.degree).source;
  assumed := StringFormatted("{} by {}", ambient.name, source);
  if ambient.kind = "GL" then
    assumed := StringFormatted("SL({},Z) by {}, extended to {}",
                               claim.degree, source, ambient.name);
  fi;
  group := StringFormatted("{}, of index {} in {}", claim.group, claim.index, ambient.name);
  if StartsWith(claim.group, "subgroup") then
    group := Concatenation("a ", claim.group);
  fi;
  return rec(proved := true, claim := claim, report := Concatenation(
    "Proved: the ", String(Length(claim.generators)),
    " matrices on the first line generate ", group,
    ", and the ", String(Length(claim.relators)), " relators there hold and are complete.\n",
    "Assumed: the presentation of ", assumed, "."));
end;
