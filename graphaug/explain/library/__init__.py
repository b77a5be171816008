"""What a step can be: the families of formulas, and the signals and sites that a baseline offers them."""
