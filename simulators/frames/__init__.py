"""Simulated load frames, and the devices that command them."""
