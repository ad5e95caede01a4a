"""The usual rivals of a regression model, with the intervals and quantiles that a study scores."""
