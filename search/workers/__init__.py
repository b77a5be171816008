"""Where jobs are trained: in local processes, on a Dask cluster, or in this process."""
