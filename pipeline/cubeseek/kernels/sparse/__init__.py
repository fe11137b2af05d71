"""Sparse fits over one dictionary for the whole scene, and the learning of it."""
