"""Posteriors of any model in `geoconf.models`. Arrays only."""
