"""Regressions, against statsmodels, refits and published figures."""
