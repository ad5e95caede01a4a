"""Slurm: the allocation that a process is in, and a study as a batch job."""
