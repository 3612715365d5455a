"""Bytes to frames: layers, tables, cells, archives, rasters and joins."""
