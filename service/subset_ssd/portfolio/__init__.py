"""The rules of the portfolio: calendar, eligibility, valuation and limits. No I/O."""
