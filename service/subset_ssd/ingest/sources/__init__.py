"""Where data comes from: the inbox, feeds and known data sets."""
