"""Likelihoods of models that combine any kernel, baseline, impact and law of marks."""
