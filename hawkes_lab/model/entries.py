"""The released home of `tabulated_data`, which users' kernels import."""

from hawkes_lab.model.kernels.pair_lists import tabulated_data

__all__ = ["tabulated_data"]
