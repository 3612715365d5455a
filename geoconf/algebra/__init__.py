"""Sparse Cholesky, its ordering, and a solver for each field. Arrays only."""
