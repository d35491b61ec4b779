"""Searches that look for other basins."""
