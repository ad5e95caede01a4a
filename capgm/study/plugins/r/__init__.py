"""Methods written in R. Each fit starts an Rscript of its own, which needs nothing beyond base R."""
