"""The simulated rig: the one place where simulators are joined to drivers."""
