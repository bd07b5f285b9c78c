"""Closed forms for a model, and their counterparts measured on data.

Each closed form takes a model first, and times count from its start. Stationary quantities need a
spectral radius under 1 and a constant baseline.
"""

from hawkes_lab.analysis.second_order import empirical_covariance, periodogram
from hawkes_lab.model.theory.moments import (
    cluster_size,
    count_variance,
    covariance_density,
    mean_count,
    mean_intensity,
    spectrum,
)
from hawkes_lab.model.theory.tilting import optimal_tilt, perfect_sampling_cost

__all__ = [
    "cluster_size",
    "count_variance",
    "covariance_density",
    "empirical_covariance",
    "mean_count",
    "mean_intensity",
    "optimal_tilt",
    "perfect_sampling_cost",
    "periodogram",
    "spectrum",
]
