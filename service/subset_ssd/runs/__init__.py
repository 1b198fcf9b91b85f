"""The use cases: advance a run, replay, sweep."""
