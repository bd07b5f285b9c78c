"""The `save` method that events, models and fits share."""

import importlib
import os


class Saveable:
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this object to one netCDF file, which `load` reads back.

        The write is atomic: if it fails, any earlier file of that name is unchanged.

        Parameters
        ----------
        path : str or path-like
            The file to write or replace, in a folder that exists.

        Examples
        --------
        >>> events = hl.Events([1.0, 2.0, 4.0], start=0, end=5)
        >>> events.save("events.nc")
        >>> hl.load("events.nc") == events
        True
        """
        # The file format knows every kind of value, so it sits above them all and loads late.
        importlib.import_module("hawkes_lab.io.storage").save(self, path)
