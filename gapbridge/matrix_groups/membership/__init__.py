"""Constructive membership: express a matrix as a word in given generators.

Start at solver.py. cayley_ball.py is its bounded search, and the other modules are its strategies.
The docstring of the parent package says which strategy applies to which group.
"""
