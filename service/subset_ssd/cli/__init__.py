"""Arguments in, a use case called, the result printed."""
