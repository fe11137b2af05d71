"""Dual-window solvers, mostly on a rolling table of dot products: a banded Gram matrix."""
