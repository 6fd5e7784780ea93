"""Few weighted scenarios in place of many paths: `reduction` and `tree`."""
