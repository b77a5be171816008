"""Measurements: from files and arrays to records."""
