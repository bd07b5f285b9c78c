"""Baselines: the rate of events that no earlier event caused."""
