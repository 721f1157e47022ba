"""Serving the dashboard: its settings, its process, who may sign in, and what they may do."""
