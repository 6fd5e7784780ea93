"""What transmission constraints do to the price: Li (2016), chapter 5."""
