"""Your own kernels, baselines and impacts: the base classes, `Parameter` and `register`."""

from typing import TypeVar

from hawkes_lab.errors import InputError
from hawkes_lab.model.baselines.steps import OwnBaseline as Baseline
from hawkes_lab.model.kernels.formula import FormulaKernel as Kernel
from hawkes_lab.model.marks.impacts import OwnImpact as Impact
from hawkes_lab.model.parameters import Component, Parameter
from hawkes_lab.registry import USERS, saved_as

__all__ = ["Baseline", "Impact", "Kernel", "Parameter", "register"]

Part = TypeVar("Part", bound=type)


def register(cls: Part) -> Part:
    """Let models and fits that use your own part be saved and loaded.

    A file holds the class's name and the part's values, and no code. So `load` needs a class of
    that name to have been registered first, and never imports one.

    Parameters
    ----------
    cls : type
        A subclass of `Kernel`, `Baseline` or `Impact`. It replaces any earlier one of its name.

    Returns
    -------
    type
        `cls` itself, so that this can be a decorator.

    Examples
    --------
    >>> @hl.extend.register
    ... class RootImpact(hl.extend.Impact):
    ...     def size_of(self, marks):
    ...         return np.sqrt(marks)
    >>> RootImpact("volume", alpha=0.1)
    RootImpact('volume', alpha=0.1)
    """
    if not (isinstance(cls, type) and issubclass(cls, Component)):
        raise InputError(f"register takes a subclass of Kernel, Baseline or Impact, not {cls!r}.")
    return saved_as(USERS + cls.__name__, cls)
