"""Integer arithmetic, factorization, discrete logarithms and the unit groups mod N."""
