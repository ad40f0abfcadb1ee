"""Computation of a subgroup's presentation from its coset action.

Start at pipeline.py, which plans the runs of the search, executes them and chooses the best.

- construction/ gives an initial presentation: by Reidemeister–Schreier, by Bass–Serre theory, or
  from a cell complex by Brown's method.
- simplification/ applies Tietze transformations.
- rewriting/ expresses elements in the final generators, also after a presentation was stored.
- options.py has the caller's options, runs.py the parameters of one run, and tuning.py the budgets
  and cost functions.
"""
