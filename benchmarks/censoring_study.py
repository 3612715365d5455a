"""Counts under 10 blanked on North Carolina's counties: treated as censored, or dropped."""

import numpy as np
from common import arguments, header, row, scores

import geoconf
from geoconf.simulation import Design, map_design, run_study


class Blanked(Design):
    def __init__(self, design):
        self._design = design
        self.effect = design.effect
        self._area = design._area

    def _draw(self, rng):
        frame, needed = self._design._draw(rng)
        return frame.assign(y=frame["y"].where(frame["y"] >= 10)), needed


if __name__ == "__main__":
    given = arguments(__doc__, sets=200)
    counties = geoconf.datasets.load("nc_sids")
    design = map_design(counties, confounding=0, population="births", rate=0.005)
    share = np.mean([(design.sample(seed)["y"] < 10).mean() for seed in range(100)])
    print(f"The true effect is {design.effect}, and {share:.0%} of the counts are blanked.")
    header("Method", "Small counts", "RMSE", "Bias", "SD", "Coverage", "Flagged")
    for method in ("standard", "semiparametric"):
        for label, source, extra in (
            ("all known", design, {}),
            ("`censored_below=10`", Blanked(design), {"censored_below": 10}),
            ("dropped", Blanked(design), {}),
        ):
            options = {label: {"method": method, "draws": 400} | extra}
            result = run_study(source, options, n_sets=given.sets, seed=1, n_jobs=given.jobs).iloc[0]
            row(method, label, *scores(result), int(result.flagged))
