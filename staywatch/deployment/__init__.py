"""Running in production: secrets, access to the broker, the services as processes, and checking on them."""
