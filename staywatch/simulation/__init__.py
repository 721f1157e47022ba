"""A simulated bridge. It shares only the mechanics with the analysis, which never sees its truth."""
