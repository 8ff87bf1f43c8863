"""Means that are adjusted for covariates, by predicting every row as if it were in each group."""
