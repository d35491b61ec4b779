"""The default method: a scheduler, its policy, and the searches in a folder for each family."""
