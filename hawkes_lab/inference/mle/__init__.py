"""Maximum likelihood, one estimator a file."""
