"""What takes a fitted model: checks, forecasts, back-tests, comparisons and rolling fits."""
