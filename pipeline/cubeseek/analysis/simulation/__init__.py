"""Targets implanted in real or synthetic backgrounds."""
