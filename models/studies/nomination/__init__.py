"""Ordering gas a day ahead: Bangaru (1997), sections 1.3 to 1.5 and 3.4."""
