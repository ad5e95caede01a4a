"""One file that holds a finished study: its code, small data, results and versions."""
