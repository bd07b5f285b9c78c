"""Sweeps over the true times of rounded events, and over their parents, under a given model."""
