"""Serialisable data for rewriting subgroup elements in the generators of a presentation."""
