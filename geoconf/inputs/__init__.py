"""Layers, tables and joins; columns to checked arrays."""
