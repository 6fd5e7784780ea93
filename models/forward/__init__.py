"""Bending any model's paths until their mean meets a forward curve."""
