"""One store interface, and the databases behind it."""
