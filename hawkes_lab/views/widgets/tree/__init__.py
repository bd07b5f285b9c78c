"""The branching tree's view, and the monitor's tab for it."""

from hawkes_lab.views.widgets.tree.view import TreeView

__all__ = ["TreeView"]
