"""Losses and statistical tests, computed from a run's tables; docs/scoring.md lists them."""

from .asset import score_asset
from .caution import cautions
from .sharpe import score_strategies

__all__ = ["cautions", "score_asset", "score_strategies"]
