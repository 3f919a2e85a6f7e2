"""What the crack growth tests share."""
