"""The two ways in which graphaug fails on purpose."""


class InputError(ValueError):
    """A mistake in what the user gave. The message names the place, the cause and the way out."""


class TrainingError(RuntimeError):
    """A structure that cannot be trained on this data. A search records the reason and goes on."""
