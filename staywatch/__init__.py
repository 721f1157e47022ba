"""Watches the stay cables of a bridge and tunes their dampers."""
