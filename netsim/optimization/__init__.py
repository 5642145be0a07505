"""Finding the best design: its decisions, its economics, and the search."""
