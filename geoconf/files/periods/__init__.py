"""Periods of time. A column of them is read once, as a whole, into periods that have an order, a start and an end."""
