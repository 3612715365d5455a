"""A map of risk: where the outcome is high, with no exposure."""
