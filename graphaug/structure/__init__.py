"""Structures: acyclic masks on the interconnection matrix W, with their learned blocks."""
