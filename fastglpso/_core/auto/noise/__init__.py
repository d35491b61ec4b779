"""Searching and estimating where values are random."""
