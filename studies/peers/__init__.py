"""Other tools, run beside graphaug in an environment of their own."""
