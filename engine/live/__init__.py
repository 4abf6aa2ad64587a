"""Next-day signals: the backtest's loop replayed, a journal of what was issued, and alerts."""
