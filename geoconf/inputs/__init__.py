"""A frame's columns and the call's options, as checked arrays."""
