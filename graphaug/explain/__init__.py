"""The explanation: the shortest account in formulas of what a baseline lacks."""
