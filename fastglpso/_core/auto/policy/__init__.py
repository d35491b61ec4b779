"""Which search runs when: a table, and the code that follows it."""
