"""The instrument's side of links and protocols."""
