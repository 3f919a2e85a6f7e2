"""A test that the lab composes from steps."""
