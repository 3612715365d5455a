"""Rates on New York's tracts whose standard errors vary tenfold, with and without se=."""

from common import arguments, header, row, scores

import geoconf
from geoconf.simulation import Design, map_design, run_study


class WithErrors(Design):
    def __init__(self, design):
        self._design = design
        self.effect = design.effect
        self._area = design._area

    def _draw(self, rng):
        frame, needed = self._design._draw(rng)
        errors = 0.2 * 10 ** rng.random(len(frame))
        return frame.assign(y=frame["y"] + rng.normal(0, errors), se=errors), needed


if __name__ == "__main__":
    given = arguments(__doc__, sets=400)
    design = WithErrors(map_design(geoconf.datasets.load("ny_leukemia"), confounding=0))
    methods = {
        f"{method}, {label}": {"method": method, "draws": 400} | options
        for method in ("standard", "multiscale")
        for label, options in (("`se=`", {"se": "se"}), ("unweighted", {}))
    }
    header("Fit", "RMSE", "Bias", "SD", "Coverage")
    for label, result in run_study(design, methods, n_sets=given.sets, seed=7, n_jobs=given.jobs).iterrows():
        row(label, *scores(result))
