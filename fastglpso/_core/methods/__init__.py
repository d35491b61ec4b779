"""One state machine per method."""
