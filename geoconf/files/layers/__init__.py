"""GIS layers, and files of neighbours."""
