"""Subgroups of GL(n,Z/N): order, membership, stabilisers and coset tables.

Start at `congruence_image.py`, which builds a stabiliser chain (`schreier_sims.py`) from the levels
in `chain_levels.py`. Random choices affect the running time but never a result.
docs/mathematics/closures.md has the proofs.
"""
