"""`cached_property` without a lock.

Python 3.11's holds one lock for all instances while it computes, so two threads that reach two
such properties in opposite orders wait for ever. Later versions have no lock either.
"""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Threads that race may each compute the value, and all get the first."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
