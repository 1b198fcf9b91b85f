"""The forms that each kind of table comes in, and what their columns mean."""
