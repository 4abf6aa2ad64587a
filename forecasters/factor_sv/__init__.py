"""Stochastic volatility with common factors, by nested Laplace approximation or by sampling."""

from .model import FactorSv, Sv

__all__ = ["FactorSv", "Sv"]
