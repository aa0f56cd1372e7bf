"""Runs the command line as ``python -m ehystream_connectors``."""

from ehystream_connectors.cli import main

main()
