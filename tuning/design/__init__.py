"""Damper design on the exact model: a module for each method. Values in, values out, all SI."""
