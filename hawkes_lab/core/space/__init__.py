"""Loops over events that have places: choosing pairs, summing them, and the edge of a region."""
