"""Studies of how well models fit, and of whether findings are right."""
