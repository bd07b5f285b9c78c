"""Estimators: from a problem to a result."""
