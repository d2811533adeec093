"""Road networks in kilometres and minutes, and their way into steps and levels."""
