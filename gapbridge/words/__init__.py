"""Words in free groups, and permutations. Nothing here does input or output.

A word has two representations. `letters.Letters` is a flat sequence of signed integers, which
`relators`, `substitution` and `abelianization` operate on. `word.Word` is the public class; it
keeps powers and shared subwords unexpanded. Start at `straight_line_programs` for its structure.
"""
