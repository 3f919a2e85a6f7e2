"""A tensile test: one pull, in strain or displacement control, to fracture."""
