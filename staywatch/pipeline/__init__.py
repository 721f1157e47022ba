"""From samples to results and setpoints: for one record, and in the cycle."""
