"""Simulated furnaces and their controllers."""
