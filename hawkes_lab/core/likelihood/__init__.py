"""Compiled log-likelihoods and their gradients."""
