"""Time series in, forecasts out: prices, load, PV, and how long cars stay."""
