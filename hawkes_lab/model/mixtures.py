"""The released home of `MixtureKernel`, which users' kernels import."""

from hawkes_lab.model.kernels.mixtures import MixtureKernel

__all__ = ["MixtureKernel"]
