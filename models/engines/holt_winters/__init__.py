"""Exponential smoothing with a daily cycle for each weekday: Li (2016), equation 3.6."""
