"""Compiled simulators, one algorithm a file."""
