"""The versioned JSON formats of stored subgroups, presentations and invariants."""
