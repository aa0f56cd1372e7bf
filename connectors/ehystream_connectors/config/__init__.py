"""Each setting, and the flags, variables and files that give it a value."""
