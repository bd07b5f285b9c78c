"""The likelihood under a link function, which must follow the intensity between all events."""
