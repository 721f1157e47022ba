"""Cable, damper and wind models. No input or output."""
