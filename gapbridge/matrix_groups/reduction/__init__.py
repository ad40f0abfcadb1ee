"""Height reduction of generating sets and matrices.

Start at generating_sets.py, which has Nielsen reduction. sieve.py collects the lowest elements of a
group, and greedy_descent.py reduces one matrix by multiplying it with such elements.
"""
