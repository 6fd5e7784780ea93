"""What the load models share. They work on tables with a row per day and a column per slot, which
is an interval of the day on the market's clock."""
