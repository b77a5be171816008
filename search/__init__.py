"""The search over structures: spaces, strategies, workers and ranking."""
