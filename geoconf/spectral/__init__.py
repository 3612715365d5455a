"""Spline bases, graph and Bessel filters, and frequency as distance. Arrays only."""
