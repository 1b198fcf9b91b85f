"""Joining what files say to what is stored: imports, splices, dated facts, events, checks."""
