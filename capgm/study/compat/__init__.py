"""What earlier releases stored, turned into today's form as a folder is opened."""
