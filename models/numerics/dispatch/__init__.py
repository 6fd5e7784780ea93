"""Schedules of plants and batteries along one path of prices. A step's output is in MW."""
