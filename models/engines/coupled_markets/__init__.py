"""Two bid stacks and a tie line, after Skantze, Gubina and Ilic (2000), section 5.1."""
