"""A quantile autoregression of price with a constraint flag: Li (2016), chapter 5."""
