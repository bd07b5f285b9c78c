"""A model's likelihood, intensity and compensator on given events."""
