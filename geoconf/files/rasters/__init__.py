"""Rasters and the other sources of an exposure."""
