"""Simulated truth: the paper's designs, and the same design on your own map and exposure."""

from geoconf.simulation.designs import Design, continuous_design, discrete_design
from geoconf.simulation.map_designs import map_design
from geoconf.simulation.studies import run_study

__all__ = ["Design", "continuous_design", "discrete_design", "map_design", "run_study"]
