"""The parts of a fitted model's summary and page."""
