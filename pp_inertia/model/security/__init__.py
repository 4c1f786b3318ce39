"""Rows that keep frequency and flows within their limits after a contingency."""
