"""A record as ArviZ data."""

from typing import Any

import numpy as np

from geoconf._types import Array
from geoconf.errors import import_extra
from geoconf.limits import MOST_DESIGN_CELLS, check_size
from geoconf.results.criteria import log_likelihood_draws
from geoconf.results.record import Effects, MapRecord

_CHAINS = 4


def arviz_data(record: MapRecord, effects: Effects, log_likelihood: bool) -> Any:
    """Return a record's draws as ArviZ's own kind of object, which differs between its versions."""
    arviz = import_extra("arviz", "arviz")
    about = record.about
    effect = effects.draws
    length = len(effect) // _CHAINS

    def chained(draws: Array) -> Array:
        return draws[: length * _CHAINS].reshape(_CHAINS, length, *draws.shape[1:])

    posterior = {"effect": effect, "coefficient": np.column_stack(list(record.coefficients.values()))}
    posterior = {name: draws for name, draws in posterior.items() if draws.size}
    posterior |= {name: block.draws for name, block in effects.blocks.items()}
    posterior |= {name: draws for name, draws in record.parameters.items() if np.ptp(draws)}
    observed = record.observed[record.rows]
    groups = {
        "posterior": {name: chained(draws) for name, draws in posterior.items()},
        "observed_data": {"y": observed},
    }
    if log_likelihood:
        way_out = "Fit with fewer draws, or pass log_likelihood=False."
        check_size(len(effect) * len(observed), MOST_DESIGN_CELLS, "Draws × regions", way_out)
        family = about.likelihood(observed, record.base[record.rows], record.hidden)
        rng = np.random.default_rng(record.provenance.seed)
        draws = log_likelihood_draws(family, record.pointwise, len(effect), rng)
        groups["log_likelihood"] = {"y": chained(draws)}
    labels = {
        "coords": {"exposure": about.exposures, "term": list(record.coefficients), "row": record.rows},
        "dims": {"effect": ["exposure"], "coefficient": ["term"], "y": ["row"]},
    }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, **labels)
    return arviz.from_dict(groups, **labels)
