"""The parts of a `Tracker`: its record of events, its running score, its alarms and feeds."""
