"""Day-ahead price forecasts from load, after Bangaru (1997)."""
