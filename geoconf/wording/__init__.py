"""The sentences that a reader sees, in a summary, a figure or the report."""
