"""A regular package, so that one named `tests` among the dependencies cannot hide it."""
