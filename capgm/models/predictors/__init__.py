"""From a user's X and y to the arrays that a sampler sees."""
