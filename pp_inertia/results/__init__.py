"""Results to and from the tables on a net."""
