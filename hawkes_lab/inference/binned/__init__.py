"""Estimators that need only counts per bin: the method of moments, and Whittle's."""
