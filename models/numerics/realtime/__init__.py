"""What the real-time models share: their columns, their drivers and their what-ifs."""
