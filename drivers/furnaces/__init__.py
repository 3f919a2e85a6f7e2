"""Drivers of furnace controllers."""
