"""Up and down balancing prices, after Olsson and Söder (2008)."""
