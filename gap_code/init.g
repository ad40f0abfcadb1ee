# Loads gapbridge's GAP code, and declares the operations that a request may name.
#
# Each operation takes one record of integers and lists, and returns data that JSON can represent.
# A word is a list of signed generator numbers. A permutation is a list of images, numbered from 1.
# verify.g is a standalone certificate checker, and is not loaded.

if LoadPackage("io" : OnlyNeeded) <> true or LoadPackage("json" : OnlyNeeded) <> true then
  ErrorNoReturn("the GAP packages io and json could not be loaded");
fi;

BindGlobal("GAPBRIDGE_Operations", rec());

# Each file uses only the globals of the files before it.
Perform(["words.g", "todd_coxeter.g", "ace.g", "low_index.g", "reidemeister_schreier.g",
         "tietze_log.g", "substring_replacement.g", "tietze_elimination.g", "tietze_moves.g",
         "generator_images.g", "simulated_annealing.g", "requests.g", "self_test.g"],
        function(name)
          Read(Concatenation(GAPInfo.SystemEnvironment.GAPBRIDGE_CODE_DIRECTORY, "/", name));
        end);

GAPBRIDGE_Operations.run_todd_coxeter := GAPBRIDGE_RunToddCoxeter;
GAPBRIDGE_Operations.run_ace := GAPBRIDGE_RunAce;
GAPBRIDGE_Operations.find_low_index_subgroups := GAPBRIDGE_FindLowIndexSubgroups;
GAPBRIDGE_Operations.run_reidemeister_schreier := GAPBRIDGE_RunReidemeisterSchreier;
GAPBRIDGE_Operations.shorten_relators := GAPBRIDGE_ShortenRelators;
GAPBRIDGE_Operations.trace_relator_shortening := GAPBRIDGE_TraceRelatorShortening;
GAPBRIDGE_Operations.run_tietze_elimination := GAPBRIDGE_RunTietzeElimination;
GAPBRIDGE_Operations.trace_tietze_elimination := GAPBRIDGE_TraceTietzeElimination;
GAPBRIDGE_Operations.run_tietze_search := GAPBRIDGE_RunTietzeSearch;
GAPBRIDGE_Operations.trace_tietze_search := GAPBRIDGE_TraceTietzeSearch;

GAPBRIDGE_RunSelfTest();
