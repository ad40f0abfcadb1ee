"""Translators from the syntax of other systems to the literals that `grammar` declares.

`dispatch` selects the translators for a text. Most are tables of rewrite rules, which `context`
applies.
"""
