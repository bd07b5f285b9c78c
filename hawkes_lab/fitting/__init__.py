"""The entry points `fit` and `start_fit`, the handle of a running fit, and `Fit`."""
