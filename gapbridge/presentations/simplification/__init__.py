"""Tietze transformations: generator elimination, simulated annealing and generating pairs."""
