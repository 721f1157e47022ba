"""Stays over time: trends, pooled damping and alarms. The arithmetic takes all stays at once, a row each."""
