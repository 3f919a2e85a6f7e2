"""Rig files, the claims on their instruments, and whether a rig can run a test."""
