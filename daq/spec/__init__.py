"""What describes a test: its tables, its waveforms, what it needs and what it finds."""
