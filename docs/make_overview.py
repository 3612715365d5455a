"""Draw the README's picture."""

from pathlib import Path

from matplotlib import pyplot

import geoconf

counties = geoconf.datasets.load("us_counties_simulated")
fit = counties.spconf.fit("deaths", "pollution", population="population", prior="decay")
figure = pyplot.figure(figsize=(12, 4.6), layout="constrained")
left, right = (part.add_subplot() for part in figure.subfigures(1, 2, width_ratios=[6, 5]))
fit.plot_curve(ax=left)
fit.plot_map("zhat", ax=right)
figure.suptitle('Simulated data with a true effect of 0.1, fitted with prior="decay"', fontsize=10, color="#5b6775")
figure.savefig(Path(__file__).with_name("overview.png"), dpi=110)
