"""Parts of a map: areas, rings, inequality and clusters. Each is a sum of cases over some sets of regions."""
