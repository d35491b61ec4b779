"""The default method: three kinds of search, and the conductor that takes turns with them."""
