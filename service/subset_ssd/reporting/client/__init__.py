"""The page that a client is sent: one account over one period."""
