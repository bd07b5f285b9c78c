"""Where the JavaScript and the tutorials are."""

from pathlib import Path


def folder(name: str) -> Path:
    """A wheel holds them inside the package, and a checkout beside it."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name
