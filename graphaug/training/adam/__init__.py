"""Adam on the torch executor, for wide networks and for physics that cannot be traced."""
