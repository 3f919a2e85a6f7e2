"""Drivers of load frames."""
