"""Reads curves from files as machines and people save them."""

from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.formats import read

__all__ = ["FileError", "read"]
