"""The use cases: advance, replay, sweep or restate a run, value accounts and plan orders."""
