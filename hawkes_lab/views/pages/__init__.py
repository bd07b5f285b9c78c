"""From results to plain arrays that say what to draw. Nothing here needs a browser."""
