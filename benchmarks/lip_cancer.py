"""The paper's first application: lip cancer in Scotland, and the share who work outdoors."""

from common import COMPARISON_COLUMNS, arguments, comparison_rows, header, scotland

METHODS = ["nonspatial", "standard", "parsimonious", "bivariate", "semiparametric", "multiscale"]

if __name__ == "__main__":
    districts = scotland(arguments(__doc__, data=True).data)
    header(*COMPARISON_COLUMNS)
    comparison_rows("56 districts", districts.spconf.compare("observed", "pcaff", expected="expected", methods=METHODS))
