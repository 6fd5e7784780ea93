"""A run beside history."""
