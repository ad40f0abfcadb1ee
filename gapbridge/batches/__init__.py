"""Resumable computations for many groups, on local processes or a Dask cluster.

Start at `batch` in runner.py. It resolves the groups (inputs.py), creates a job for each (job.py),
runs the jobs (schedulers.py, dask_cluster.py) and stores the results (output_directory.py).
"""
