"""An equation for each interval of the day: Li (2016), chapter 3."""
