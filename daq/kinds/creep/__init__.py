"""Creep under a constant force or a dead weight, to rupture or to a limit of strain or time."""
