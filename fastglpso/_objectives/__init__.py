"""The ways to score a batch of points."""
