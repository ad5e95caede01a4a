"""A study sent to a cluster's head as a job, and its results brought back."""
