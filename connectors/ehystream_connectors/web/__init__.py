"""The live page and the HTML reports, which share their drawing code."""

from ehystream_connectors.web.board import Board

__all__ = ["Board"]
