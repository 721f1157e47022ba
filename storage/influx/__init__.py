"""The production store. InfluxDB 1.x and 2.x are read and written alike, and only provisioned differently."""
