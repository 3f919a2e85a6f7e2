"""Simulated meters, scanners and current supplies."""
