"""Output as plain text, as LaTeX and as code for other computer algebra systems."""
