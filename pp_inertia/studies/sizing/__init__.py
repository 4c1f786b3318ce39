"""What to build: candidates, the periods that stand for a year, and the search for the best choice."""
