"""Sparse coding over one dictionary for the whole scene, and dictionary learning."""
