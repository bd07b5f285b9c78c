"""Estimators, the handle of a running fit, its result, and saved files."""
