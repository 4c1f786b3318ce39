"""Run a stored schedule against what really happened, and settle it twice."""
