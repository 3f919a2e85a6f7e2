"""Kept for its released module, `serving`."""
