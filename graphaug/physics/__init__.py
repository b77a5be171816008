"""The user's first-principles model, traced into an expression graph."""
