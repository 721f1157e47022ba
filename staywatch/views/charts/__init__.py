"""Plotly figures as plain dictionaries, for the pages and the report alike."""
