"""Limits on what users hand in, set well above real use. Past them comes a quick refusal, not an exhausted machine."""

MAX_FILE_BYTES = 2 * 1024**3
"""A data file or a model file, as it lies on disk."""

MAX_EXPANDED_BYTES = 4 * 1024**3
"""What a compressed file (npz, xlsx, MATLAB, Parquet) or a resampled record expands to."""

MAX_STUDY_BYTES = 1024**2
"""A study file or a structure file."""

MAX_SIGNALS = 1000
"""States, inputs or outputs of a baseline, each."""

MAX_COLUMNS = 20_000
"""Columns in one data file."""

MAX_OPERATIONS = 200_000
"""Operations in a traced baseline."""
