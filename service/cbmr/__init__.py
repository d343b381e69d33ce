"""The cbmr service. Its interface is the `cbmr` command and the HTTP routes; the modules here are internal."""

from importlib.metadata import version as _version

__version__ = _version("cbmr")
__all__ = ["__version__"]
