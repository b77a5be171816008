"""Built-in systems, their baselines, and the studies that print tables."""
