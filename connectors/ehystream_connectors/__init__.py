"""Everything that touches the outside: files, Kafka, HTTP and the command line.

The Python names here are private. The commands, settings and messages are the interface.
"""
