"""Proofs that replay the history of a computation in reverse, back to the ambient group.

Start at `history_replay`, which dispatches on the type of each step.

- `tietze_transformations`, `tietze_replay` and `central_involution` undo simplification steps.
- `reidemeister_schreier_stage`, `brown_stage` (with `van_kampen` and `graph_of_groups`) and
  `stallings_stage` (with `stallings_replay`) convert the initial construction to a coset table.
- `steinberg_stage` links the ambient group's presentation to the published one from degree 4 on.
"""
