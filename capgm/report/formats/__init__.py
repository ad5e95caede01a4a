"""The look and the output formats that all reports share."""
