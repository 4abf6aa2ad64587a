"""GARCH, GJR and EGARCH of order (1, 1), compiled and warm-started."""

from .models import Egarch, Garch, Gjr

__all__ = ["Egarch", "Garch", "Gjr"]
