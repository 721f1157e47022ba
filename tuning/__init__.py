"""Criteria, setpoints for magnetorheological dampers, and damper design. Values in, values out."""
