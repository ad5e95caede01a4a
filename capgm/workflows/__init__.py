"""What a user does. The Python interface and the command line both call these."""
