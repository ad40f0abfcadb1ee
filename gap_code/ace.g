# Todd–Coxeter coset enumeration by the ACE program, with its "hard" strategy.
#
# Input: rank, relators, subgroup (its generating words), max_cosets.
# Result: true. ACE's output, with the cycles of each generator, is written to the file ace.out.

BindGlobal("GAPBRIDGE_FormatWordsForAce", words -> JoinStringsWithSeparator(
  List(words, word -> JoinStringsWithSeparator(List(word, String), " ")), ",\n"));

BindGlobal("GAPBRIDGE_RunAce", function(input)
  local program, inputStream, outputStream, status;
  if LoadPackage("ace" : OnlyNeeded) <> true then
    ErrorNoReturn("the GAP package ace could not be loaded");
  fi;
  program := Filename(DirectoriesPackagePrograms("ace"), "ace");
  FileString("ace.in", Concatenation(
    "Group Generators: ", String(input.rank), ";\n",
    "Group Relators: ", GAPBRIDGE_FormatWordsForAce(input.relators), ";\n",
    "Subgroup Generators: ", GAPBRIDGE_FormatWordsForAce(input.subgroup), ";\n",
    "Workspace: ", String(2 * input.rank * (input.max_cosets + 2)), ";\n",
    "Max: ", String(input.max_cosets), ";\n",
    "Hard;\nEnd;\nCycles;\n"));
  inputStream := InputTextFile("ace.in");
  outputStream := OutputTextFile("ace.out", false);
  status := Process(DirectoryCurrent(), program, inputStream, outputStream, []);
  CloseStream(inputStream);
  CloseStream(outputStream);
  if status <> 0 then
    ErrorNoReturn("ACE exited with status ", status);
  fi;
  return true;
end);
