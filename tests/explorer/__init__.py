"""Seeded scenarios on the simulated rig, judged by the simulator's own state. See docs/safety.md."""
