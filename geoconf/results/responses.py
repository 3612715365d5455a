"""What an exposure does beyond one straight effect in its own region: its curve, its spillover, and its groups."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, warn
from geoconf.results.calibration import widened
from geoconf.results.record import Record
from geoconf.results.summaries import figure
from geoconf.results.tables import effect_table, exposure_place

#: Local confounders bias each group in its own way too, with an SD of this share of the allowance.
_GROUP_BIAS = 0.3


def seen_values(record: Record, which: int) -> Array:
    """The exposure on the rows in the likelihood."""
    values = record.exposures[record.rows, which]
    return values[np.isfinite(values)]


def response_draws(record: Record, which: int, values: Array, calibrated: bool = False) -> Array:
    """Draws × values: the outcome at each, less that at the median exposure, on the link scale."""
    middle = np.full(len(values), np.median(seen_values(record, which)))
    draws = np.outer(record.answer(which) if calibrated else record.curves[which].effect, values - middle)
    bend = record.addition("bend", which)
    return draws + bend.draws @ bend.change(middle, values).T if bend else draws


def response_grid(record: Record, which: int) -> Array:
    """From the 1st percentile to the 99th, and through the median, where the band closes."""
    low, middle, high = np.quantile(seen_values(record, which), [0.01, 0.5, 0.99])
    return np.unique(np.append(np.linspace(low, high, 50), middle))


def only_exposure(record: Record, exposure: Any) -> int:
    record.need_exposure("The exposure-response curve")
    if exposure is None and len(record.curves) > 1:
        raise InputError(f"This fit has several exposures. Name one, as in exposure={record.about.exposures[0]!r}.")
    return 0 if exposure is None else exposure_place(record, exposure)


def response_table(record: Record, which: int, values: Any = None) -> pd.DataFrame:
    try:
        values = response_grid(record, which) if values is None else np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.zeros(0)
    if not len(values) or not np.isfinite(values).all():
        raise InputError("values must be numbers: the exposures at which to give the response.")
    if values.min() < (seen := seen_values(record, which)).min() or values.max() > seen.max():
        warn(
            f"Some values lie outside the exposure's range, {figure(seen.min())} to {figure(seen.max())}, where "
            "the data say nothing."
        )
    table = effect_table(response_draws(record, which, values), range(len(values)), record.about.likelihood)
    return pd.DataFrame({"value": values}).join(table.reset_index(drop=True))


def all_responses(record: Record) -> pd.DataFrame:
    parts = {name: response_table(record, at) for at, name in enumerate(record.about.exposures)}
    return pd.concat(parts, names=["exposure", None]).reset_index("exposure").reset_index(drop=True)


def curve_bends(record: Record, which: int) -> bool:
    """Whether a fitted curve clearly leaves its line, and by enough to matter."""
    if not (bend := record.addition("bend", which)):
        return False
    values = np.quantile(seen_values(record, which), np.linspace(0.05, 0.95, 19))
    gaps = bend.draws @ bend.change(0 * values + values[9], values).T
    gaps -= gaps.mean(axis=1, keepdims=True)
    line = abs(record.curves[which].effect.mean()) * values.std()
    return bool((abs(gaps.mean(axis=0)) > 3.3 * gaps.std(axis=0)).any() and gaps.mean(axis=0).std() > 0.25 * line)


def impact_draws(record: Record, which: int) -> dict[str, Array]:
    """The two parts of the effect, or none."""
    if not (spillover := record.addition("spillover", which)):
        return {}
    return {"own": record.curves[which].effect - spillover.slopes[:, 0], "nearby": spillover.slopes[:, 0]}


def group_draws(record: Record, which: int) -> dict[str, Array]:
    """The effect in each group, or none."""
    if not (groups := record.addition("groups", which)):
        return {}
    gaps = groups.slopes - (groups.slopes @ groups.arrays["shares"])[:, None]
    return dict(zip(groups.arrays["labels"].tolist(), record.curves[which].effect + gaps.T))


def with_allowance(record: Record, which: int, parts: dict[str, Array]) -> dict[str, Array]:
    return {
        name: widened(draws, 0 if record.allowances is None else record.allowances[which])
        for name, draws in parts.items()
    }


def groups_differ(record: Record, which: int) -> bool:
    """Whether any group's effect leaves the average, with the number of groups and local confounders allowed for."""
    groups, effect = record.addition("groups", which), record.curves[which].effect
    assert groups and record.allowances is not None
    gaps, shares = np.array(list(group_draws(record, which).values())) - effect, groups.arrays["shares"]
    bias = (_GROUP_BIAS * record.allowances[which]) ** 2 * (1 - 2 * shares + shares @ shares)
    scores = abs(gaps.mean(axis=1)) / np.sqrt(gaps.var(axis=1) + bias + 1e-300)
    return bool(scores.max() > special.ndtri(1 - 0.025 / (len(shares) - (len(shares) == 2))))


def _parts_table(record: Record, key: str, parts: list[dict[str, Array]], option: str) -> pd.DataFrame:
    if not any(parts):
        raise InputError(f"This fit has no effect by {key}. Fit the data again with {option}.")
    tables = {
        name: effect_table(np.column_stack(list(each.values())), each, record.about.likelihood)
        for name, each in zip(record.about.exposures, parts)
    }
    return pd.concat(tables).rename_axis(["exposure", key]).reset_index()


def impact_table(record: Record) -> pd.DataFrame:
    parts = [impact_draws(record, which) for which in range(len(record.curves))]
    return _parts_table(record, "part", parts, argument("spillover", "neighbors"))


def group_table(record: Record) -> pd.DataFrame:
    parts = [group_draws(record, which) for which in range(len(record.curves))]
    return _parts_table(record, "group", parts, argument("effect_by"))


def group_columns(record: Record) -> dict[str, Array]:
    """The effect in each row's group."""
    found = {}
    for which in range(len(record.curves)):
        if groups := record.addition("groups", which):
            means = [*(draws.mean() for draws in group_draws(record, which).values()), np.nan]
            found[f"grp_eff{which + 1 if record.curves[1:] else ''}"] = np.array(means)[groups.arrays["codes"]]
    return found
