"""What the fatigue tests of plain bars share."""
