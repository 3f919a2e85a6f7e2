"""What all of `daq` stands on: errors, units, text, paths and TOML documents."""
