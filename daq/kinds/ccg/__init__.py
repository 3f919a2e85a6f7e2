"""Creep crack growth under constant force, after ASTM E1457. See docs/ccg.md."""
