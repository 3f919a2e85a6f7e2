"""Creep-fatigue: low-cycle fatigue with holds, or with ramps slow enough to creep."""
