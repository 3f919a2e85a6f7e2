"""Low-cycle fatigue at one temperature, in strain or force control."""
