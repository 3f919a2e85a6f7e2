"""Variable-amplitude fatigue: a block of levels or of peaks, repeated, in force or strain control."""
