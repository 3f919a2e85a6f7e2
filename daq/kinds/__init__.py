"""A folder for each kind of test, and for what a family of kinds shares."""
