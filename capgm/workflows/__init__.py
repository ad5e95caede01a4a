"""Complete user tasks, shared by the Python interface and the command line."""
