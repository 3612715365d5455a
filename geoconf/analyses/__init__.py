"""The three analyses: a map of risk, an effect and a series. Each has a folder, and `choice` picks one for a call."""
