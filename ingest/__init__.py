"""Getting samples in: payloads, record files and the consumer."""
