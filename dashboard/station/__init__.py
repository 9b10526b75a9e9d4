"""The Station screen: how is this station switched, and what is live, dead or earthed?"""

from dashboard.station.page import TITLE, frame, layout
from dashboard.station.routes import router

__all__ = ["TITLE", "frame", "layout", "router"]
