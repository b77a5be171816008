"""File formats: from bytes, workbooks and frames to a table of labelled columns."""
