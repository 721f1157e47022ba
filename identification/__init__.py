"""Samples to modes, modes to mode numbers, mode numbers to tension. Arrays in, values out."""
