"""Load and price from an exponential bid stack, after Skantze, Gubina and Ilic (2000)."""
