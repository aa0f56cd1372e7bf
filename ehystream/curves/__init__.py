"""Curves as users give them, and as a window holds them."""
