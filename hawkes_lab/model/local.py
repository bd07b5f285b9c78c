"""The released home of `LocalKernel`, which users' kernels import."""

from hawkes_lab.model.kernels.local import LocalKernel

__all__ = ["LocalKernel"]
