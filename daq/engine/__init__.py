"""Runs a procedure safely: readings, interlocks, motion and the stop path."""
