"""Events, the readers that make them, and the shipped data sets."""
