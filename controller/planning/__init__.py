"""A `Problem` in, a `Plan` out. `strategies` is the way in; docs/planner.md states the model."""
