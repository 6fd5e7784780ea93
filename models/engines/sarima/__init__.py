"""Any one series as a regression with seasonal ARIMA noise."""
