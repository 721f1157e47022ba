"""The tuner and the fast loop, judged by the time-domain model. docs/control.md has the figures."""
