"""Kernels: how much, and for how long, one event raises the rate of later ones."""
