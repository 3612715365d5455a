"""The paper's second application: PM2.5 and COVID-19 deaths in US counties, all and with at least 10 cases."""

from common import COMPARISON_COLUMNS, arguments, comparison_rows, few, header, us_counties

METHODS = {name: {"method": name} for name in ("standard", "parsimonious", "semiparametric", "multiscale")}
METHODS["decay"] = {"prior": "decay"}

if __name__ == "__main__":
    counties, covariates = us_counties(arguments(__doc__, data=True).data)
    header(*COMPARISON_COLUMNS)
    for least in few((0, 10)):
        # The other counties stay in the graph, and leave the likelihood.
        layer = counties.assign(deaths=counties["deaths"].where(counties["cases"] >= least))
        options = {"family": "negbin", "population": "population", "methods": METHODS}
        label = f"{layer['deaths'].count():,} counties" + (f" with {least} or more cases" if least else "")
        comparison_rows(label, layer.spconf.compare("deaths", "pm25", covariates, **options))
