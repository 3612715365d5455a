"""The semiparametric model in PyMC with nutpie, beside geoconf. It needs the [peer] extra.

The field is the sparse Leroux density with eigenvalues found beforehand, scaled by its SD outside, and the walk is
non-centred. Two chains run on two cores. Neither compilation nor the eigenvalues count towards the peer's time,
though its warm-up does.
"""

import time

import arviz
import numpy as np
import nutpie
import pymc as pm
from common import arguments, few, header, row, scotland, sized, us_counties
from scipy import sparse, stats

import geoconf

PRIORS = geoconf.Priors()


def peer_model(layer, outcome, exposure, covariates, expected, family):
    links = sparse.csr_array(layer.spconf.graph().sparse)
    omega = np.linalg.eigvalsh(np.diag(links.sum(axis=1)) - links.toarray())
    first, second = sparse.triu(links, 1).nonzero()
    spread = layer[exposure].std()
    used = np.flatnonzero(layer[[outcome, exposure, *covariates]].notna().all(axis=1))
    smoothed = layer.spconf.adjustment(exposure).to_numpy()[used] / spread
    design = ((layer[covariates] - layer[covariates].mean()) / layer[covariates].std()).assign(one=1).to_numpy()[used]
    path = np.tril(np.ones((10, 9)), -1)
    path -= path.mean(axis=0)
    path /= np.sqrt(stats.gmean((path**2).sum(axis=1)))
    with pm.Model() as model:
        dependence = pm.Uniform("dependence")
        field = pm.Flat("field", shape=len(layer))
        quadratic = (1 - dependence) * (field**2).sum() + dependence * ((field[first] - field[second]) ** 2).sum()
        pm.Potential("leroux", (pm.math.log(1 - dependence + dependence * omega).sum() - quadratic) / 2)
        steps = pm.Exponential("curve_sd", PRIORS.curve_sd_rate) * pm.Normal("steps", shape=9)
        curve = pm.Normal("level", 0, 10) + path @ steps
        pm.Deterministic("effect", (curve[-3] + 4 * curve[-2] + curve[-1]) / 6 / spread)
        eta = design @ pm.Normal("slopes", 0, 10, shape=design.shape[1]) + smoothed @ curve
        mean = expected[used] * pm.math.exp(eta + pm.Exponential("field_sd", PRIORS.field_sd_rate) * field[used])
        counts = layer[outcome].to_numpy()[used]
        if family == "negbin":
            size = pm.LogNormal("size", 0, np.sqrt(PRIORS.log_size_variance))
            pm.NegativeBinomial("y", mu=mean, alpha=size, observed=counts)
        else:
            pm.Poisson("y", mean, observed=counts)
    return nutpie.compile_pymc_model(model)


def compare(name, layer, outcome, exposure, covariates, expected, family):
    layer = layer.assign(expected=expected)
    for _ in range(2):  # The first fit loads the kernels.
        start = time.perf_counter()
        fit = layer.spconf.fit(outcome, exposure, covariates, expected="expected", family=family, progress=False)
        ours = time.perf_counter() - start
    compiled = peer_model(layer, outcome, exposure, covariates, expected.to_numpy(), family)
    start = time.perf_counter()
    trace = nutpie.sample(
        compiled, draws=sized(1000, 20), tune=sized(500, 20), chains=2, cores=2, seed=0, progress_bar=False
    )
    theirs = time.perf_counter() - start
    draws = trace.posterior["effect"].to_numpy()
    rates = fit.diagnostics["effective_draws"] / ours, float(arviz.ess(draws)) / theirs
    mean, sd = fit.effect.iloc[0, :2]
    row(name, "geoconf", f"{mean:.3f} ± {sd:.3f}", f"{ours:.3g}", f"{rates[0]:,.0f}", f"{rates[0] / rates[1]:.0f}")
    row("", "PyMC, nutpie", f"{draws.mean():.3f} ± {draws.std():.3f}", f"{theirs:.3g}", f"{rates[1]:,.1f}", 1)


if __name__ == "__main__":
    folder = arguments(__doc__, data=True).data
    print(f"PyMC {pm.__version__}, nutpie {nutpie.__version__}")
    header("Data", "Software", "Effect", "Seconds", "Effective draws a second", "Ratio")
    districts = scotland(folder)
    counties, covariates = us_counties(folder)
    rate = counties["deaths"].sum() / counties["population"].sum()
    studies = [
        ("Scotland", districts, "observed", "pcaff", [], districts["expected"], "poisson"),
        ("US counties", counties, "deaths", "pm25", covariates, rate * counties["population"], "negbin"),
    ]
    for study in few(studies):
        compare(*study)
