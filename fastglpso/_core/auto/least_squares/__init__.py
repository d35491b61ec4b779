"""The searches that use residuals."""
