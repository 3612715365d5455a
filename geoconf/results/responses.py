"""What an exposure does beyond one straight effect in its own region: its curve and its groups."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, NotInThisFitError, warn
from geoconf.results.record import ExposureRecord, result_column
from geoconf.results.summaries import Summary, range_figures, summarise
from geoconf.results.tables import effect_table, find_exposure, summary_table, with_ratios

#: Local confounders bias each group in its own way too, with an SD of this share of the allowance.
_GROUP_BIAS = 0.3
#: The two ends of a curve: the 1st percentile and the 99th.
END_QUANTILES = (0.01, 0.99)


def response_draws(
    record: ExposureRecord, index: int, values: Array, calibrated: bool = False, centre: float | None = None
) -> Array:
    """Return draws × values: the outcome at each, less that at a centre or the record's own, on the link scale."""
    middle = np.full(len(values), record.centre(index).value if centre is None else centre)
    draws = np.outer(record.effects.answer_draws(index) if calibrated else record.effects.own(index), values - middle)
    bend = record.effects.block("bend", index)
    if bend:
        return np.asarray(draws + bend.draws @ bend.change(middle, values).T)
    return draws


def calibrated_response(record: ExposureRecord, index: int, values: Array) -> Summary:
    """Return the response at some values as a reader is told it: the model's estimate, and the calibrated interval."""
    centre = record.told_centre(index).value
    mean = response_draws(record, index, values, centre=centre).mean(axis=0)
    return summarise(response_draws(record, index, values, calibrated=True, centre=centre)) | {"mean": mean}


def response_grid(record: ExposureRecord, index: int) -> Array:
    """Return exposures from the 1st percentile to the 99th, and through the centre, where the band closes."""
    low, high = np.quantile(record.seen_values(index), END_QUANTILES)
    return np.unique(np.append(np.linspace(low, high, 50), record.centre(index).value))


def drawn_grid(record: ExposureRecord, index: int) -> Array:
    """Return the exposures at which a figure draws the curve."""
    seen = record.seen_values(index)
    low, high = np.quantile(seen, END_QUANTILES)
    if record.draws_all_its_data or low == high:
        values = np.append(np.linspace(seen.min(), seen.max(), 80), np.linspace(low, high, 20))
    else:
        values = np.linspace(low, high, 50)
    return np.unique(np.append(values, record.told_centre(index).value))


def only_exposure(record: ExposureRecord, exposure: Hashable) -> int:
    """Return the index of the exposure that is named, or of the only one."""
    if exposure is None and len(record.exposure_indices) > 1:
        raise InputError(f"This fit has several exposures. Name one, as in exposure={record.about.exposures[0]!r}.")
    return 0 if exposure is None else find_exposure(record, exposure)


def response_table(record: ExposureRecord, index: int, values: ArrayLike | None = None) -> pd.DataFrame:
    """Return `Fit.response`."""
    is_asked_for = values is not None
    try:
        values = response_grid(record, index) if values is None else np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.zeros(0)
    if not len(values) or not np.isfinite(values).all():
        raise InputError("values must be numbers: the exposures at which to give the response.")
    seen = record.seen_values(index)
    if is_asked_for and (values.min() < seen.min() or values.max() > seen.max()):
        warn(f"Some values lie outside the exposure's range, {range_figures(seen)}, where the data say nothing.")
    table = effect_table(response_draws(record, index, values), range(len(values)), record.about.likelihood)
    return pd.DataFrame({"value": values}).join(table.reset_index(drop=True))


def all_responses(record: ExposureRecord) -> pd.DataFrame:
    """Return every exposure's response curve in one table."""
    parts = {name: response_table(record, at) for at, name in enumerate(record.about.exposures)}
    return pd.concat(parts, names=["exposure", None]).reset_index("exposure").reset_index(drop=True)


def curve_bends(record: ExposureRecord, index: int) -> bool:
    """Return whether a fitted curve clearly leaves its line, and by enough to matter."""
    bend = record.effects.block("bend", index)
    if not bend:
        return False
    values = np.quantile(record.seen_values(index), np.linspace(0.05, 0.95, 19))
    gaps = bend.draws @ bend.change(np.full(len(values), np.median(values)), values).T
    gaps -= gaps.mean(axis=1, keepdims=True)
    line = abs(record.effects.own(index).mean()) * values.std()
    is_clear = (abs(gaps.mean(axis=0)) > 3.3 * gaps.std(axis=0)).any()
    return bool(is_clear and gaps.mean(axis=0).std() > 0.25 * line)


def group_draws(record: ExposureRecord, index: int) -> dict[str, Array]:
    """Return the effect in each group, or nothing if it has no groups."""
    groups = record.effects.block("groups", index)
    if not groups:
        return {}
    gaps = groups.slopes - (groups.slopes @ groups.arrays["shares"])[:, None]
    return dict(zip(groups.arrays["labels"].tolist(), record.effects.own(index) + gaps.T))


def calibrated_parts(record: ExposureRecord, index: int, parts: dict[str, Array]) -> dict[str, Summary]:
    """Return the parts of an effect, such as its groups, each with its calibrated interval."""
    return {name: record.effects.calibrated_part(index, draws) for name, draws in parts.items()}


def groups_differ(record: ExposureRecord, index: int) -> bool:
    """Return whether any group's effect leaves the average, with their number and local confounders allowed for."""
    groups = record.effects.block("groups", index)
    effect = record.effects.own(index)
    assert groups and record.effects.allowances is not None
    gaps = np.array(list(group_draws(record, index).values())) - effect
    shares = groups.arrays["shares"]
    bias = (_GROUP_BIAS * record.effects.allowances[index]) ** 2 * (1 - 2 * shares + shares @ shares)
    scores = abs(gaps.mean(axis=1)) / np.sqrt(gaps.var(axis=1) + bias + 1e-300)
    comparisons = 1 if len(shares) == 2 else len(shares)
    return bool(scores.max() > special.ndtri(1 - 0.025 / comparisons))


def parts_table(record: ExposureRecord, key: str, parts: list[dict[str, Array]], option: str) -> pd.DataFrame:
    """Return a row for each exposure and each of its parts, or refuse a fit that was made without ``option``."""
    if not any(parts):
        raise NotInThisFitError(f"This fit has no effect by {key}. Fit the data again with {option}.")
    tables = {name: summary_table(own, key) for name, own in zip(record.about.exposures, parts)}
    return with_ratios(pd.concat(tables).rename_axis(["exposure", key]).reset_index(), record.about.likelihood)


def group_table(record: ExposureRecord) -> pd.DataFrame:
    """Return `Fit.group_effects`."""
    parts = [group_draws(record, index) for index in record.exposure_indices]
    return parts_table(record, "group", parts, argument("effect_by"))


def group_columns(record: ExposureRecord) -> dict[str, Array]:
    """Return, for each exposure that has groups, the effect in each row's group."""
    columns = {}
    for index in record.exposure_indices:
        groups = record.effects.block("groups", index)
        if groups:
            means = [*(draws.mean() for draws in group_draws(record, index).values()), np.nan]
            columns[result_column("grp_eff", len(record.exposure_indices), index)] = np.array(means)[
                groups.arrays["codes"]
            ]
    return columns
