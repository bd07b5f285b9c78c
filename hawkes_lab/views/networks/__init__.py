"""A network's kernels as a grid: where to draw, and then as a figure and as a widget."""
