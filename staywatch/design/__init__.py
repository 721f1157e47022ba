"""Damper design for the command line and the dashboard. `design_stay` gives a document fit for JSON."""

from staywatch.design.document import design_stay
from staywatch.design.request import Request, read_request
from staywatch.design.tension import Tension, design_tension, given_tension, identified_tension

__all__ = [
    "Request",
    "Tension",
    "design_stay",
    "design_tension",
    "given_tension",
    "identified_tension",
    "read_request",
]
