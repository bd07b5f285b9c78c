"""Compiled samplers, and the log posterior that they move on."""
