"""Input and output.

`input_sources` resolves a user's argument to text, and `parsing` reads that text. `storage` has the
stored JSON formats, and `export` writes the syntax of other systems. `files` does the file access.
"""
