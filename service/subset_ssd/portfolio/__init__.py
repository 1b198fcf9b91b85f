"""The portfolio's rules: calendars, securities, valuation, limits and accounts. No SQL."""
