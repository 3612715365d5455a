"""A series: the short-term effect of an exposure, from comparing each region with itself over time."""
