"""Studies: many simulated days for several strategies, and what is made of their results."""
