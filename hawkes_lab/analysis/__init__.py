"""What a model says about a set of events."""
