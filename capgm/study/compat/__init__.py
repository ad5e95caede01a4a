"""What earlier releases stored, converted to the current form when a folder is opened."""
