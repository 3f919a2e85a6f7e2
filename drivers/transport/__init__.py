"""Links, buses and the protocols that several instruments speak."""
