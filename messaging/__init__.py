"""The MQTT connection and the topics."""
