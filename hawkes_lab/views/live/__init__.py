"""The view of a tracker: its frames as plain pages, its growing tree, and its widget."""
