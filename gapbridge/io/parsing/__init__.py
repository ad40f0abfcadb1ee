"""Parsers for group names, words, matrix files and tables of groups. No input is evaluated.

Start at `document_parser.parse_document`, which reads a file in these stages:

1. `lexical` normalises the text, and `systems` translates the syntax of other systems.
2. `preprocessor` separates settings, titles and unused assignments from the data.
3. `literals` or `matrix_tables` parses the data into a tree of `nodes`.
4. `document_builder` interprets the tree, with `extraction` for the shapes of matrices and
   `conventions` for declarations of the ambient group.

`grammar` declares the syntax of literals and of words, and `tokenizer` scans both.
`group_tables` reads tables of groups, and `coercion` converts Python arguments.
"""
