"""Adjacency, lattices, projection, and points to a grid."""
