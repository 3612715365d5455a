"""Every option and every pair of options, against a simulated truth that needs both.

Each option adds its own feature to a data set of counts or rates on North Carolina's counties, and the fit is given
both options. All that the fit then estimates is compared with the truth: the effect, the total of a cap, own and nearby
parts, each group's effect, and the curve. A pair is flagged if a quantity is biased by over a tenth of its size and
three standard errors, or if its 95% interval covers significantly under 90%.
"""

import itertools

import joblib
import numpy as np
import pandas as pd
from common import arguments, header, row, sized
from scipy import stats
from threadpoolctl import threadpool_limits

import geoconf
from geoconf.silence import silence
from geoconf.simulation.fields import car_field

OPTIONS = (
    "shape", "spillover", "effect_by", "exposure_se", "exposure_se, one survey", "time", "within", "se",
    "censored_below", "bym2", "two exposures", "missing rows",
)  # fmt: skip
#: These cannot both describe one data set.
EXCLUSIVE = [{"se", "censored_below"}, {"exposure_se", "exposure_se, one survey"}, {"time", "within"}]
EFFECT = 0.3
NEARBY = 0.2
GROUP_GAPS = np.array([-0.1, 0.0, 0.1])
BEND = 0.1
CAP = 0.5
PERIODS = 4


class DataSet:
    """One simulated study with the features of some options, and the arguments that fit it."""

    def __init__(self, counties, links, options, rng):
        self.options = options
        self.rng = rng
        self.links = links
        has_periods = bool(options & {"time", "within", "exposure_se, one survey"})
        self.periods = PERIODS if has_periods else 1
        self.frame = pd.concat([counties.assign(year=2016 + t) for t in range(self.periods)], ignore_index=True)
        self.arguments = {
            "outcome": "y",
            "exposure": ["x"],
            "method": "adaptive",
            "draws": sized(600, 100),
            "progress": False,
        }
        if has_periods:
            self.arguments |= {"time": "year", "within": "within" in options}
        self.groups = np.tile(pd.qcut(counties.geometry.bounds["minx"], 3, labels=False), self.periods)
        self.true_exposure = self._variable(changes="exposure_se, one survey" not in options)
        self._add_exposure()
        self._add_outcome()
        self._add_other_arguments()

    def _field(self):
        field = car_field(self.links, 0.9, self.rng)
        return (field - field.mean()) / field.std()

    def _variable(self, changes=True):
        lasting = np.tile(0.8 * self._field() + 0.6 * self.rng.standard_normal(self.links.shape[0]), self.periods)
        if self.periods == 1 or not changes:
            return lasting
        return 0.8 * lasting + 0.6 * np.concatenate([self._field() for _ in range(self.periods)])

    def _add_exposure(self):
        self.frame["x"] = self.true_exposure
        if self.options & {"exposure_se", "exposure_se, one survey"}:
            count = len(self.frame) if "exposure_se" in self.options else self.links.shape[0]
            errors = self.rng.uniform(0.3, 0.6, count)
            self.frame["x_se"] = np.resize(errors, len(self.frame))
            self.frame["x"] += np.resize(errors * self.rng.standard_normal(count), len(self.frame))
            self.arguments["exposure_se"] = {"x": "x_se"}

    def term(self, exposure):
        """Return the exposure's true part of the linear predictor."""
        term = EFFECT * exposure
        if "shape" in self.options:
            term = term + BEND * (np.sqrt(1 + 4 * exposure**2) - 1)
        if "effect_by" in self.options:
            term = term + GROUP_GAPS[self.groups] * exposure
        if "spillover" in self.options:
            by_period = exposure.reshape(self.periods, -1).T
            term = term + NEARBY * (self.links @ by_period / self.links.sum(axis=1)[:, None]).T.ravel()
        return term

    def _add_outcome(self):
        self.predictor = self.term(self.true_exposure) + 0.15 * self._variable()
        if "two exposures" in self.options:
            self.frame["z"] = 0.5 * self.true_exposure + 0.8 * self._variable()
            self.predictor -= 0.2 * self.frame["z"].to_numpy()
            self.arguments["exposure"].append("z")
        self.expected = self.rng.uniform(5, 60, len(self.frame))
        if "se" in self.options:
            self.frame["y_se"] = 1 / np.sqrt(self.expected)
            self.frame["y"] = self.predictor + self.frame["y_se"] * self.rng.standard_normal(len(self.frame))
            self.arguments["se"] = "y_se"
        else:
            self.frame["expected"] = self.expected
            self.frame["y"] = self.rng.poisson(self.expected * np.exp(self.predictor)).astype(float)
            self.arguments["expected"] = "expected"
        if "censored_below" in self.options:
            self.frame["y"] = self.frame["y"].where(self.frame["y"] >= 12)
            self.arguments["censored_below"] = 12
        if "missing rows" in self.options:
            blanked = "y_se" if "se" in self.options else "expected"
            self.frame.loc[self.rng.random(len(self.frame)) < 0.1, blanked] = np.nan
            self.frame.loc[self.rng.random(len(self.frame)) < 0.05, "x"] = np.nan

    def _add_other_arguments(self):
        self.frame["zone"] = self.groups
        given = {
            "shape": {"shape": "smooth"},
            "spillover": {"spillover": "neighbors"},
            "effect_by": {"effect_by": "zone"},
            "bym2": {"field": "bym2"},
        }
        for option in self.options & given.keys():
            self.arguments |= given[option]

    def capped(self, rows):
        """Return the true total change under the cap, over the rows that the fit has a result for."""
        move = self.term(np.minimum(self.true_exposure, CAP)) - self.term(self.true_exposure)
        change = move if "se" in self.options else self.expected * np.exp(self.predictor) * np.expm1(move)
        return change[rows].sum()


def estimates(data):
    """Yield each quantity's name, its truth, and its row of the fit's tables."""
    fit = data.frame.spconf.fit(**data.arguments)
    slope = np.mean(data.term(data.true_exposure + 1e-4) - data.term(data.true_exposure)) / 1e-4
    yield "effect", slope, fit.effect.loc["x"]
    cap = fit.what_if("x", cap=CAP)
    yield "cap", data.capped(cap.to_geodataframe()["change"].notna().to_numpy()), cap.total
    if "spillover" in data.options:
        parts = fit.impacts.query("exposure == 'x'").set_index("part")
        yield "own", slope - NEARBY, parts.loc["own"]
        yield "nearby", NEARBY, parts.loc["nearby"]
    if "effect_by" in data.options:
        for gap, (_, group) in zip(GROUP_GAPS, fit.group_effects.query("exposure == 'x'").iterrows()):
            yield "groups", slope + gap - GROUP_GAPS[data.groups].mean(), group
    if "shape" in data.options:
        values = np.array([-1.2, 1.2, np.nanmedian(data.frame["x"])])
        curve = np.array([data.term(np.full(len(data.frame), value)).mean() for value in values])
        for truth, (_, point) in zip(curve[:2] - curve[2], fit.response("x", values[:2]).iterrows()):
            yield "curve", truth, point


def run_pair(pair, sets):
    """Return a pair's table of estimates, or the words with which it is refused."""
    counties = geoconf.datasets.load("nc_sids")[["name", "geometry"]]
    links = counties.spconf.graph().sparse.astype(float).tocsr()
    records = []
    with threadpool_limits(1), silence():
        for number in range(sets):
            rng = np.random.default_rng([28, *(OPTIONS.index(option) for option in pair), number])
            try:
                for name, truth, cells in estimates(DataSet(counties, links, set(pair), rng)):
                    covered = cells["lower"] <= truth <= cells["upper"]
                    records.append({"quantity": name, "error": (cells["mean"] - truth) / truth, "covered": covered})
            except geoconf.InputError as error:
                return str(error)
    return pd.DataFrame(records)


def summary(table):
    """Return each quantity's bias and coverage in words, and whether any is flagged."""
    words = []
    flagged = False
    for name, part in table.groupby("quantity", sort=False):
        bias = part["error"].mean()
        is_biased = abs(bias) > max(0.1, 3 * part["error"].sem())
        undercovers = stats.binom.cdf(part["covered"].sum(), len(part), 0.9) < 0.05
        flagged = flagged or is_biased or undercovers
        words.append(f"{name} {bias:+.0%}, {part['covered'].mean():.0%}")
    return "; ".join(words), flagged


def main():
    given = arguments(__doc__, sets=60)
    pairs = [(option,) for option in OPTIONS]
    pairs += [pair for pair in itertools.combinations(OPTIONS, 2) if set(pair) not in EXCLUSIVE]
    pairs = sized(pairs, pairs[: len(OPTIONS)])
    header("Options", "Bias and coverage", "Flagged")
    results = joblib.Parallel(given.jobs, return_as="generator")(
        joblib.delayed(run_pair)(pair, given.sets) for pair in pairs
    )
    for pair, result in zip(pairs, results):
        words, flagged = (f"refused: {result}", False) if isinstance(result, str) else summary(result)
        row(" + ".join(pair), words, "yes" if flagged else "")


if __name__ == "__main__":
    main()
