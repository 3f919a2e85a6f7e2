"""Thermomechanical fatigue: temperature and mechanical strain cycle together, at any phase."""
