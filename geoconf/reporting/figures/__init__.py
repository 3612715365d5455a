"""Figures by matplotlib, and the web map."""
