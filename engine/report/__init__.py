"""The verdict on a run, for the terminal, the browser and the notebook."""

from .document import write_report

__all__ = ["write_report"]
