"""The live page and the HTML reports, which share their drawing code."""

from ehystream_connectors.web.live_page import LivePage

__all__ = ["LivePage"]
