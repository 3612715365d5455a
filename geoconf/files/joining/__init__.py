"""Bringing a table's rows to a layer's regions."""
