"""Tables: from cells to typed columns, and the layouts that agencies use."""
