"""The inspection report: what a period saw, as one HTML file that needs nothing else."""
