"""One fit of one model on the whole sample. Nothing here is a forecast."""

from .estimate import Fit, fit

__all__ = ["Fit", "fit"]
