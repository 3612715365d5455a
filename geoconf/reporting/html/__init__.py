"""The report, as one HTML or PDF file."""
