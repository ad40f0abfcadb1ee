"""Dense matrices: array helpers, LU decomposition modulo a prime, and FLINT matrices."""
