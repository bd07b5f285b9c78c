"""Loops that carry a model's state from one event to the next, and look ahead from it."""
