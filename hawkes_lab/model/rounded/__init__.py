"""What a given model says of events that are known only to an interval."""
