"""Trends, pooled damping and alarms, on simulated and measured histories."""
