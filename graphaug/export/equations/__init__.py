"""The corrected equations of a model of formulas, for people to read: as physics, LaTeX and MathML."""
