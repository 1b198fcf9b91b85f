"""Backtests from frames, and stored runs as frames: the way in from a notebook."""

from subset_ssd.research.backtesting import backtest
from subset_ssd.research.connection import Connection, connect
from subset_ssd.research.result import Result

__all__ = ["Connection", "Result", "backtest", "connect"]
