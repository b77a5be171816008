"""The run folder: what a search keeps on disk, in order to go on later and to be reported."""
