"""Drawing paths from a model."""
