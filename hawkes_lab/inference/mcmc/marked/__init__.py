"""Fits in which marks follow their parent's."""
