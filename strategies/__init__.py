"""Forecasts and quotes in, target positions out."""
