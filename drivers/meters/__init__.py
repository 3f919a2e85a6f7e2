"""Drivers of meters, scanners and current supplies."""
