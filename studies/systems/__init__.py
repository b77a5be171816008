"""True systems with their baselines, and the readers of outside data."""
