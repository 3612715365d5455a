"""Curves, maps and the HTML report."""
