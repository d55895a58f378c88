"""Predictions and the weather history behind them. No part of a run."""
