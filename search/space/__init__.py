"""Which structures a search may propose: the limits, the rules, and the family that sampling draws from."""
