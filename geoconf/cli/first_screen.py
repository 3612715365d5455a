"""The short help of ``fit`` and ``compare``: the flags that most studies need."""

import argparse

_FLAGS = """\
  --outcome COLUMN     the count, rate or measurement
  --population COLUMN  for counts: the people at risk
  --exposure COLUMN    what may affect the outcome
  --covariates A,B     measured confounders; --proxies "A*" adds a whole table
  --table FILE         a table to join to the layer
  --on KEY             the column that joins them
  --time COLUMN        the periods, where regions have a row for each
  --strata A,B         the table's groups, such as age,sex
"""
_LAST_FLAGS = """\
  --out DIR            write the report, the maps and the tables here
  --help-all           show all the other flags, by subject
"""
FIRST_SCREENS = {
    "fit": f"""\
usage: geoconf fit LAYER --outcome COLUMN [flags]

{_FLAGS}\
  --standard NAME      standardise rates to us2000, esp2013 or who2000
  --method NAME        adaptive for one map; series for days, with --lag N
  --clusters           search for clusters; see also --areas and --inequality
{_LAST_FLAGS}
A map of rates. LAYER is a GIS file, or one of the samples:
  geoconf fit sample:nc_sids --outcome deaths --population births --out rates
An effect:
  geoconf fit sample:ny_leukemia --outcome cases --population population \\
    --exposure tce_exposure --covariates pct_over_65 --method adaptive --out tce
A series, from a list of dated cases and a daily raster:
  geoconf fit sample:heat_simulated --table sample:heat_simulated.csv \\
    --on fips --count deaths --time date --every day --outcome deaths \\
    --exposure temperature --exposure-grid sample:heat_simulated.nc \\
    --method series --lag 3 --out heat""",
    "compare": f"""\
usage: geoconf compare LAYER --outcome COLUMN --exposure COLUMN [flags]

{_FLAGS}\
  --methods A,B        by default, all that apply but bivariate
{_LAST_FLAGS}
An effect by three methods. LAYER is a GIS file, or one of the samples:
  geoconf compare sample:nc_sids --outcome deaths --exposure pct_nonwhite \\
    --population births --methods standard,semiparametric,adaptive --out results""",
}


class _ShowFirstScreen(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(self.const)
        parser.exit()


def add_help_flags(command: argparse.ArgumentParser, name: str) -> None:
    """Give a command a short ``--help``, and the whole one as ``--help-all``."""
    words = "show the flags that most studies need"
    command.add_argument("-h", "--help", action=_ShowFirstScreen, nargs=0, const=FIRST_SCREENS[name], help=words)
    command.add_argument("--help-all", action="help", help="show all the flags, by subject")
