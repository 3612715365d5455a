"""The statistics of parts of a map: like areas elsewhere, the scan for clusters, and the indices of inequality.

All of it works on arrays with one entry for each region.
"""
