"""The JSON that comes in and goes out: decoding, field mapping, commands and output."""
