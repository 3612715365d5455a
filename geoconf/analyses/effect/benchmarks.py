"""How far each measured covariate moves the effect, as a yardstick for hidden ones (Cinelli and Hazlett 2020)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.analyses.effect.record import EffectRecord
from geoconf.inputs.design import DesignColumn

MEDIATORS = (
    "Adjust only for variables that come before the exposure. Keep any consequence of the exposure out of the model, "
    "even if it changes the estimate a lot."
)
#: The name under which the proxies together stand among the covariates.
PROXIES = "(proxies)"
#: A covariate is strong if leaving it out would add this share to the unexplained variance.
_STRONG = 0.05
_MOST_REFITS = 3


def covariate_groups(columns: Sequence[DesignColumn]) -> dict[str, list[int]]:
    """Return the positions of each covariate's coefficients, which follow the intercept's. Periods are left out."""
    groups: dict[str, list[int]] = {}
    for position, column in enumerate(columns, 1):
        if not column.is_period:
            groups.setdefault(column.covariate, []).append(position)
    return groups


def shifts_without(groups: Mapping[str, list[int]], mean: Array, covariance: Array, cross: Array) -> dict[str, Array]:
    """Return how the effects' means move when each group's coefficients are known to be zero.

    ``mean`` and ``covariance`` are those of the coefficients, and ``cross`` is their covariance with the effects.
    """
    shifts = {}
    for name, positions in groups.items():
        sds = np.sqrt(covariance[positions, positions])
        scores = np.linalg.lstsq(covariance[np.ix_(positions, positions)] / np.outer(sds, sds), mean[positions] / sds)[
            0
        ]
        shifts[name] = -(scores / sds) @ cross[positions]
    return shifts


def strong_covariates(groups: Mapping[str, list[int]], record: EffectRecord) -> list[str]:
    """Return the few covariates whose shifts need a refit, because the field would change without them."""
    draws = np.column_stack(list(record.coefficients.values()))
    strong = []
    for name, positions in groups.items():
        scores = draws[:, positions] / draws[:, positions].std(axis=0)
        mean = scores.mean(axis=0)
        wald = mean @ np.linalg.lstsq(np.atleast_2d(np.cov(scores.T)), mean)[0]
        if wald > _STRONG * len(record.rows):
            strong.append(name)
    sds = record.effects.draws.std(axis=0)
    return sorted(strong, key=lambda name: -np.abs(record.shifts[name] / sds).max())[:_MOST_REFITS]


def benchmark_table(record: EffectRecord, candidates: Mapping[str, Array]) -> pd.DataFrame:
    """Return a row for each exposure and covariate. ``candidates`` hold each effect's shift with that column put in."""
    rows = []
    for index, exposure in enumerate(record.about.exposures):
        effect = record.effects.own(index).mean()
        rows += [(exposure, name, True, shift[index], effect) for name, shift in record.shifts.items()]
        rows += [(exposure, name, False, shift[index], effect) for name, shift in candidates.items()]
    table = pd.DataFrame(rows, columns=["exposure", "covariate", "in_model", "shift", "times_to_none"])
    table = table.astype({"in_model": bool, "shift": float, "times_to_none": float})
    return table.assign(times_to_none=-table["times_to_none"] / table["shift"])
