"""Measurements: from files and arrays to evenly sampled records."""
