"""What the exposure really does: curves, bends, spillover, error and groups, with real variables as the exposure.

X is a real variable's normal scores. The rest of the outcome is a smooth confounder, 0.5 expm(−3R) X, a field with
covariance 0.09 (0.1 I + R)⁻¹, and for every other set noise of SD 0.2; the others are Poisson counts. Rules and priors
were developed on four maps, which GEOCONF_MAPS=development runs. By default the other four are reported.
"""

import os

import joblib
import numpy as np
import pandas as pd
from common import arguments, few, header, row, sized
from real_variables import COUNT_SCALE, FILED_MAPS, confounded, spectrum, variables
from threadpoolctl import threadpool_limits

DEVELOPMENT = ("counties_southeast", "counties_west", "boston", "orange")
SHAPES = {
    "straight": lambda x: 0.5 * x,
    "threshold": lambda x: np.maximum(x - 0.5, 0),
    "plateau": lambda x: 0.8 * np.minimum(x, 0),
    "U": lambda x: 0.25 * x**2,
}


class DataSet:
    def __init__(self, data, name, number):
        self.rng = rng = np.random.default_rng([2027, FILED_MAPS.index(name), number])
        self.layer, values = variables(data, name)
        weights, omega, vectors = spectrum(data, name)
        self.x, self.other = values[:, rng.permutation(values.shape[1])[:2]].T
        field = 0.3 * rng.normal(size=len(omega)) / np.sqrt(0.1 + omega)
        self.rest = vectors @ (0.5 * np.exp(-3 * omega) * (self.x @ vectors) + field)
        self.nearby = weights @ self.x
        self.counts = bool(number % 2)
        self.factor = COUNT_SCALE if self.counts else 1.0

    def outcome(self, term, **columns):
        """The frame, and the arguments for its family."""
        eta = self.factor * (term + self.rest)
        base = self.rng.lognormal(4, 0.7, len(term))
        y = self.rng.poisson(base * np.exp(eta)) if self.counts else eta + 0.2 * self.rng.normal(size=len(eta))
        return self.layer.assign(**{"y": y, "x": self.x, "e": base} | columns)

    def fit(self, frame, **options):
        options |= {"expected": "e"} if self.counts else {}
        return frame.spconf.fit(
            "y", "x", method="multiscale", islands="connect", draws=sized(1000, 100), progress=False, **options
        )

    def scored(self, fit, truth):
        own, wide = (each.iloc[0] / self.factor for each in (fit.effect, fit.calibrated))
        return {
            "error": own["mean"] - truth,
            "own": own.lower < truth < own.upper,
            "calibrated": wide.lower < truth < wide.upper,
        }


def curves(each):
    deciles = np.quantile(each.x, [0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9])  # The band closes at the median.
    for name, shape in few(SHAPES.items()):
        frame = each.outcome(shape(each.x))
        truth = shape(deciles) - shape(np.median(each.x))
        for form in ("linear", "smooth"):
            fit = each.fit(frame, shape=form)
            band = fit.response(values=deciles)[["mean", "lower", "upper"]] / each.factor
            found = {"curve error": np.sqrt(((band["mean"] - truth) ** 2).mean())}
            found["own"] = ((band.lower < truth) & (truth < band.upper)).mean()
            found |= {"flagged": fit.diagnostics["bends"]["x"]} if form == "linear" else {}
            yield name, form, found | ({"error": each.scored(fit, 0.5)["error"]} if name == "straight" else {})


def spillover(each):
    frame = each.outcome(0.2 * each.x + 0.4 * each.nearby)
    yield "spillover", "plain", each.scored(each.fit(frame), 0.6)
    yield "spillover", "spillover=", each.scored(each.fit(frame, spillover="neighbors"), 0.6)


def error(each):
    frame = each.outcome(0.5 * each.x, x=each.x + 0.3 * each.rng.normal(size=len(each.x)), se=0.3)
    yield "error of SD 0.3", "plain", each.scored(each.fit(frame), 0.5)
    yield "error of SD 0.3", "exposure_se=", each.scored(each.fit(frame, exposure_se="se"), 0.5)


def groups(each):
    """Groups are classes of another real variable, or strips of the map."""
    count = each.rng.choice([2, 4, 8])
    east = each.layer.bounds.minx.to_numpy()
    codes = pd.qcut(
        pd.Series(east if each.rng.random() < 0.5 else each.other).rank(method="first"), count, labels=False
    )
    for name, gap in (("groups alike", 0), ("a group with 0.3 more", 0.3)):
        slopes = 0.5 + gap * (codes == 0).to_numpy()
        fit = each.fit(each.outcome(slopes * each.x, group=codes), effect_by="group")
        yield name, "effect_by=", each.scored(fit, slopes.mean()) | {"flagged": fit.diagnostics["groups_differ"]["x"]}


def real_confounders(data, name, number):
    frame, given, _ = confounded(data, name, "base", number, 2028)
    given |= {"method": "multiscale", "draws": 500}
    yield "real confounders", "linear", {"flagged": frame.spconf.fit(**given).diagnostics["bends"]["x0"]}
    codes = pd.qcut(frame.bounds.minx.rank(method="first"), 2 + 2 * (number % 3), labels=False)
    fit = frame.assign(group=codes).spconf.fit(**given, effect_by="group")
    yield "real confounders", "effect_by=", {"flagged": fit.diagnostics["groups_differ"]["x0"]}


def one_set(data, name, number, parts):
    with threadpool_limits(1):
        each = DataSet(data, name, number)
        found = [found for part in (curves, spillover, error, groups) if part.__name__ in parts for found in part(each)]
        found += real_confounders(data, name, number) if "real_confounders" in parts else []
    return [{"truth": truth, "fit": fit, "counts": each.counts, **scores} for truth, fit, scores in found]


if __name__ == "__main__":
    given = arguments(__doc__, sets=40, data=True)
    developing = os.environ.get("GEOCONF_MAPS") == "development"
    parts = os.environ.get("GEOCONF_PARTS", "curves spillover error groups real_confounders")
    maps = [name for name in FILED_MAPS if (name in DEVELOPMENT) == developing]
    jobs = [(name, number) for name in sized(maps, maps[-1:]) for number in range(given.sets)]
    done = joblib.Parallel(given.jobs)(joblib.delayed(one_set)(given.data, *each, parts) for each in jobs)
    table = pd.DataFrame([each for part in done for each in part]).reindex(
        columns=["truth", "fit", "counts", "error", "curve error", "own", "calibrated", "flagged"]
    )
    header(
        "Truth",
        "Fit",
        "Outcome",
        "Sets",
        "Bias",
        "RMSE",
        "RMSE of the curve",
        "Own coverage",
        "Calibrated coverage",
        "Flagged",
    )
    for (truth, fit), both in table.groupby(["truth", "fit"], sort=False):
        for label, part in (("both", both), ("Gaussian", both[~both.counts]), ("Poisson", both[both.counts])):
            sizes = [
                part.error.mean(),
                *((part[name].astype(float) ** 2).mean() ** 0.5 for name in ("error", "curve error")),
            ]
            shares = [part[name].astype(float).mean() for name in ("own", "calibrated", "flagged")]
            cells = [f"{each:.3f}" for each in sizes] + [f"{each:.1%}" for each in shares]
            row(truth, fit, label, len(part), *("" if "nan" in each else each for each in cells))
