"""Plotly figures as plain dictionaries, and drawings as SVG, for the pages and the report alike."""
