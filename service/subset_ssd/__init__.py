"""Enhanced indexation by subset second-order stochastic dominance."""
