"""Steps, the context that they run in, and the steps that kinds of test share."""
