"""The steps of one fit: preparation, estimation and assembly, and what each of them calls."""
