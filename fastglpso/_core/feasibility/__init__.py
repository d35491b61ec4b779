"""Measuring constraints, and projecting onto the linear equalities."""
