"""A model's state between events: what it predicts, and how it is carried forward."""
