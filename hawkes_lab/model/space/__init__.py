"""Where events fall: spreads, backgrounds, and sums over pairs of events in space and time."""
