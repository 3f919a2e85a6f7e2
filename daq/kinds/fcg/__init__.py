"""Fatigue crack growth in force or K control, after ASTM E647. See docs/fcg.md."""
