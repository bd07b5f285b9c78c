"""The released home of `BRANCHING`, which users' kernels import."""

from hawkes_lab.model.kernels.exponential import BRANCHING

__all__ = ["BRANCHING"]
