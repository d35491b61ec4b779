"""Calling the objective, alone or on threads, and the row that one call fills."""
