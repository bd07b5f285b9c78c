"""Estimators for rounded events and counts, which treat the true times as latent."""
