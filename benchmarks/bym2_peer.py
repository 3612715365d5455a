"""The BYM2 risk map in PyMC with nutpie, beside geoconf's. It needs the [peer] extra.

The peer's model shares no code with geoconf's: its scaling and its PC prior come from dense eigenvalues, and its field
is written in their eigenvectors.
"""

import numpy as np
import nutpie
import pymc as pm
from common import arguments, few, header, row, scotland, sized
from scipy import stats
from scipy.linalg import null_space
from scipy.sparse import csgraph

import geoconf


def structured_covariance(links):
    covariance = np.eye(len(links))
    parts = csgraph.connected_components(links)[1]
    for part in np.flatnonzero(np.bincount(parts) > 1):
        own = np.ix_(*[np.flatnonzero(parts == part)] * 2)
        inverse = np.linalg.pinv(np.diag(links[own].sum(axis=1)) - links[own], hermitian=True, rcond=1e-10)
        covariance[own] = inverse / stats.gmean(np.diag(inverse))
    return covariance


def peer_draws(layer):
    values, vectors = np.linalg.eigh(structured_covariance(layer.spconf.graph().sparse.toarray()))
    fixed, values, vectors = int((values < 1e-8).sum()), values[values > 1e-8], vectors[:, values > 1e-8]
    gaps = values - 1
    levels = null_space(vectors.T)
    rate = np.log(3) / np.sqrt((0.5 * gaps - np.log1p(0.5 * gaps)).sum() + fixed * (np.log(2) - 0.5))
    with pm.Model() as model:
        # Much of the prior lies within rounding of φ = 1, so φ is sampled through the inverse sinh of its logit.
        free = pm.Flat("free")
        sd = pm.Exponential("field_sd", geoconf.Priors().field_sd_rate)
        logit = pm.math.sinh(free)
        share = pm.Deterministic("structured_share", pm.math.sigmoid(logit))
        rest = pm.math.sigmoid(-logit)
        square = (share * gaps - pm.math.log(1 + share * gaps)).sum() + fixed * (pm.math.log1pexp(logit) - share)
        slope = share**2 * (rest * (gaps**2 / (1 + share * gaps)).sum() + fixed) * pm.math.cosh(free)
        pm.Potential("pc", pm.math.log(slope / pm.math.sqrt(square)) - rate * pm.math.sqrt(square))
        field = pm.math.dot(vectors, pm.math.sqrt(1 + share * gaps) * pm.Normal("white", shape=len(gaps)))
        field = sd * (
            field + pm.math.exp(-pm.math.log1pexp(logit) / 2) * pm.math.dot(levels, pm.Normal("levels", shape=fixed))
        )
        risk = pm.Deterministic("risk", pm.math.exp(pm.Normal("intercept", 0, 10) + field))
        pm.Poisson("y", layer["expected"].to_numpy() * risk, observed=layer["observed"].to_numpy())
    compiled = nutpie.compile_pymc_model(model)
    return nutpie.sample(
        compiled, draws=sized(10_000, 20), tune=sized(1000, 20), chains=2, seed=0, progress_bar=False
    ).posterior


def compare(name, layer):
    fit = layer.spconf.fit("observed", expected="expected", field="bym2", draws=8000)
    peer = peer_draws(layer)
    ours = fit.parameters["mean"].to_dict() | {
        "intercept": fit.coefficients["mean"]["intercept"],
        "risk": fit.to_geodataframe().risk.to_numpy(),
    }
    for key, mean in ours.items():
        theirs, sd = (getattr(peer[key], each)(("chain", "draw")).to_numpy() for each in ("mean", "std"))
        gaps = np.abs(mean - theirs) / sd
        row(name, key, f"{np.mean(mean):.3f}", f"{theirs.mean():.3f}", f"{gaps.mean():.3f}", f"{gaps.max():.3f}")


if __name__ == "__main__":
    folder = arguments(__doc__, data=True).data
    print(f"PyMC {pm.__version__}, nutpie {nutpie.__version__}")
    header("Data", "Quantity", "geoconf", "PyMC", "Mean gap, in posterior SDs", "Largest gap")
    glasgow = geoconf.read(folder / "glasgow/zones.gpkg", folder / "glasgow/admissions.csv", "IZ", where={"year": 2010})
    for name, layer in few([("Scotland", scotland(folder)), ("Glasgow", glasgow)]):
        compare(name, layer)
