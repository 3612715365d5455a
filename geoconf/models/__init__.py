"""Families, priors, fields and adjustments. Arrays only."""
