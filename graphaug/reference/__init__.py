"""The torch executor, which reads like the paper's equations."""
