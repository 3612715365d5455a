"""Every continuous method on real points: floor area and the price of houses in Baltimore."""

from common import COMPARISON_COLUMNS, comparison_rows, header

import geoconf

METHODS = ["nonspatial", "standard", "parsimonious", "bivariate", "semiparametric", "multiscale"]

if __name__ == "__main__":
    sales = geoconf.datasets.load("baltimore_sales")
    header(*COMPARISON_COLUMNS)
    covariates = ["age", "lot_size", "bathrooms"]
    comparison_rows("211 sales", sales.spconf.compare("price", "floor_area", covariates, methods=METHODS))
