"""The shared vocabulary: stays, sensors, dampers, records and results, and the bridge file."""
