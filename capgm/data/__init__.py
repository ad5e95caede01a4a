"""Where data comes from: generators, the table reader and the real data sets."""
