"""Speed and size on real Mosquitto and InfluxDB, and a rehearsal of docker-compose.yml without containers."""
