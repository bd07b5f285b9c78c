"""Marks: how they are drawn, and how they scale an event's excitation."""
