"""The fast loop: from the live streams to setpoints within seconds, between the cycles."""
