"""A posterior in the user's units: tables, checks, the verdict and storage."""
