"""Quantile regression: exact, and by sampling. A design has a row per observation."""
