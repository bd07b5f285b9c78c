"""Estimators for a baseline that drifts, or that is a product of others."""
