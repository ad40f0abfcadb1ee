# HAP on Gamma0(3,N). Prints the number of generators; HAP gives no relators.

SetInfoLevel(InfoWarning, 0);
LoadPackage("hap" : OnlyNeeded);

Benchmark := function(level)
  Print(Length(GeneratorsOfGroup(HAPCongruenceSubgroupGamma0(3, level))), "\n");
end;
