"""Where a chain starts, and its burn-in."""
