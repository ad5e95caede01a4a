"""The parts of a study's tables and page."""
