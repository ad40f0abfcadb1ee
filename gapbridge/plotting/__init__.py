"""Plots of fundamental domains and coset graphs, drawn with Matplotlib."""
