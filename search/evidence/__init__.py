"""Why the recommended model is recommended, and what its learned parts do."""
