"""Closed forms: moments, spectral radii and the tilt behind perfect sampling."""
