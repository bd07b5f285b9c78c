"""The `save` method that events, models and fits share."""

import importlib
import os


class Saveable:
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, atomically. `hawkes_lab.load` reads it back."""
        # The file format knows every kind of value, so it sits above them all and loads late.
        importlib.import_module("hawkes_lab.io.storage").save(self, path)
