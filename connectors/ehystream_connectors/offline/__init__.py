"""The commands that judge a file: detect and replay."""
