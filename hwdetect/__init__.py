"""Find and explain anomalies in network traffic.

The names in `__all__` are the public interface, and are kept. Every module below this one is internal.
"""

from typing import TYPE_CHECKING

from hwdetect.errors import HwdetectError

__version__ = "0.1.0"
__all__ = ["HwdetectError", "detect", "evaluate", "export", "fit", "forecast", "ingest", "report", "services"]

if TYPE_CHECKING:
    from hwdetect.api import detect, evaluate, export, fit, forecast, ingest, report, services
else:  # a type checker that saw this function would accept any name

    def __getattr__(name: str) -> object:
        """The functions load pandas, so they are imported on first use and the command line starts without it."""
        if name not in __all__:
            raise AttributeError(f"module 'hwdetect' has no attribute '{name}'")
        from hwdetect import api

        return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
