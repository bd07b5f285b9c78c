"""A cascade as a tidy tree: what is folded, where each event goes, and its figure."""
