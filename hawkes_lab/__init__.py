"""Hawkes Lab: simulate, fit and understand self-exciting event data.

In a notebook, `%load_ext hawkes_lab` adds the magics `%%hawkes_simulate` and `%%hawkes_fit`.
"""

import sys
from typing import Any

from hawkes_lab import extend
from hawkes_lab.analysis import theory
from hawkes_lab.analysis.forecasts import Forecast, forecast
from hawkes_lab.analysis.goodness import GoodnessOfFit, check
from hawkes_lab.analysis.kernel_grid import KernelGrid, kernel_grid
from hawkes_lab.analysis.magnitudes import MagnitudeStatistics, magnitude_statistics
from hawkes_lab.analysis.tree import BranchingTree, Cascade
from hawkes_lab.data import datasets
from hawkes_lab.data.counts import Counts
from hawkes_lab.data.events import Events
from hawkes_lab.data.reading import read_events
from hawkes_lab.data.space.region import Region
from hawkes_lab.errors import HawkesWarning, InputError
from hawkes_lab.evaluation.backtesting import Backtest
from hawkes_lab.evaluation.comparison import Comparison, compare
from hawkes_lab.evaluation.rolling import RollingFit, rolling_fit
from hawkes_lab.evaluation.tracking.alarms import Alarm
from hawkes_lab.evaluation.tracking.feeds import replay
from hawkes_lab.fitting.entry import fit, start_fit
from hawkes_lab.fitting.excitation import ExcitationTest, excitation_test
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.fitting.handle import FitHandle
from hawkes_lab.fitting.tracker import Tracker
from hawkes_lab.io.storage import load
from hawkes_lab.model.aftershocks import aftershock_model
from hawkes_lab.model.baselines.smooth import SmoothBaseline
from hawkes_lab.model.baselines.steps import CovariateBaseline, PeriodicBaseline, PiecewiseBaseline
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.custom import CustomKernel
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.model.kernels.gamma import GammaKernel
from hawkes_lab.model.kernels.histogram import Histogram
from hawkes_lab.model.kernels.jump_laws import GammaJumps, GBMJumps, LangevinJumps
from hawkes_lab.model.kernels.nonparametric import Nonparametric
from hawkes_lab.model.kernels.power_law import Omori, PowerLaw
from hawkes_lab.model.kernels.sum_of_exponentials import SumOfExponentials
from hawkes_lab.model.marks.detection import BlindTime
from hawkes_lab.model.marks.gaussian import GaussianMarks
from hawkes_lab.model.marks.impacts import ExponentialImpact, NormImpact, PowerImpact
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.model.priors import Gamma, HalfNormal, LogNormal, Normal, SpikeAndSlab, Uniform
from hawkes_lab.model.space.backgrounds import SmoothBackground
from hawkes_lab.model.space.spreads import GaussianSpread, PowerLawSpread
from hawkes_lab.simulation.prices import Heston, Prices, simulate_prices
from hawkes_lab.simulation.simulate import simulate
from hawkes_lab.simulation.simulated import SimulatedEvents
from hawkes_lab.version import __version__ as __version__
from hawkes_lab.views import plot, show

__all__ = [
    "Alarm",
    "Backtest",
    "BlindTime",
    "BranchingTree",
    "Cascade",
    "Comparison",
    "Counts",
    "CovariateBaseline",
    "CustomKernel",
    "Events",
    "ExcitationTest",
    "Exponential",
    "ExponentialImpact",
    "Fit",
    "FitHandle",
    "Forecast",
    "GBMJumps",
    "Gamma",
    "GammaJumps",
    "GammaKernel",
    "GaussianMarks",
    "GaussianSpread",
    "GoodnessOfFit",
    "GutenbergRichter",
    "HalfNormal",
    "Hawkes",
    "HawkesWarning",
    "Heston",
    "Histogram",
    "InputError",
    "KernelGrid",
    "LangevinJumps",
    "LogNormal",
    "MagnitudeStatistics",
    "Nonparametric",
    "NormImpact",
    "Normal",
    "Omori",
    "PeriodicBaseline",
    "PiecewiseBaseline",
    "PowerImpact",
    "PowerLaw",
    "PowerLawSpread",
    "Prices",
    "Region",
    "RollingFit",
    "SimulatedEvents",
    "SmoothBackground",
    "SmoothBaseline",
    "SpikeAndSlab",
    "SumOfExponentials",
    "Tracker",
    "Uniform",
    "aftershock_model",
    "check",
    "compare",
    "datasets",
    "excitation_test",
    "extend",
    "fit",
    "forecast",
    "kernel_grid",
    "load",
    "magnitude_statistics",
    "plot",
    "read_events",
    "replay",
    "rolling_fit",
    "show",
    "simulate",
    "simulate_prices",
    "start_fit",
    "theory",
]

# These live in their layers' folders, and are importable under their public names too.
sys.modules[f"{__name__}.datasets"] = datasets
sys.modules[f"{__name__}.theory"] = theory


def load_ipython_extension(shell: Any) -> None:
    from hawkes_lab.magics.extension import register

    register(shell, {name: globals()[name] for name in __all__})
