"""Local searches on real variables."""
