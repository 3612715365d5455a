"""The alarms of a series: all that may make its answer wrong."""

from collections.abc import Hashable

import numpy as np

from geoconf.analyses.series.preparation import PreparedSeries
from geoconf.analyses.series.tables import future_seems_to_act
from geoconf.arguments import argument
from geoconf.errors import counted
from geoconf.inputs.roles import is_temperature
from geoconf.series.bends import BendTest
from geoconf.series.model import SeriesEstimate

_WAY_OUT = (
    "Look for extreme values in the columns, and for a column that perfectly separates the rows with cases from "
    "those with none."
)
#: With fewer blocks of time than this in effect, even their spread is uncertain.
_FEW_BLOCKS = 4.5
#: With fewer blocks of the map than this in effect, the errors miss what goes on in those blocks.
_FEW_MAP_BLOCKS = 3.5


def _check_line(prepared: PreparedSeries, name: Hashable, bend: BendTest | None) -> None:
    """Raise an alarm for a straight effect that bends. Temperature nearly always does, so it needs less evidence."""
    if bend and (bend.is_clear or (bend.is_suspected and is_temperature(name))):
        verdict = "is clearly not" if bend.is_clear else "is probably not"
        prepared.notes.alarm(
            f"The link with {name!r} {verdict} a straight line, so the one slope that is given here misleads. It can "
            "even have the wrong sign at high or low values.",
            f"Fit a curve with {argument('shape', 'smooth')}.",
            kind="bends",
        )


def _check_future(prepared: PreparedSeries, name: Hashable, p_value: float | None) -> None:
    if future_seems_to_act(p_value):
        prepared.notes.alarm(
            f"The next period's {name!r} also seems to act on this one's {prepared.outcome.name!r}, which is "
            "impossible. An unmeasured confounder probably changes in step with it, and biases the answer too.",
            f"Add covariates that change over time, or try a shorter {argument('within')}, a longer "
            f"{argument('lag')} or {argument('shape', 'smooth')}.",
            kind="future",
        )


def _check_blocks_of_time(prepared: PreparedSeries, name: Hashable, blocks: float) -> None:
    if blocks < _FEW_BLOCKS:
        prepared.notes.alarm(
            f"The effect of {name!r} depends on only about {counted(round(blocks), 'block')} of time. That is too few "
            "to estimate how far outbreaks and other shared events could move it, so the width of the interval is "
            "uncertain.",
            "Use a longer series.",
            kind="few blocks",
        )


def _check_blocks_of_the_map(prepared: PreparedSeries, index: int, blocks: float) -> None:
    if blocks >= _FEW_MAP_BLOCKS:
        return
    values = prepared.data.exposures[index]
    changing = int((np.fmax.reduce(values) > np.fmin.reduce(values)).sum())
    name = prepared.exposure_names[index]
    if changing < values.shape[1]:
        basis = f"{counted(changing, 'region')} of {values.shape[1]:,}, as it changes in no other"
    else:
        basis = "a few large or neighbouring regions"
    prepared.notes.alarm(
        f"The effect of {name!r} rests on {basis}. Anything else that happened there at the same time would be "
        "mistaken for its effect, so the interval may be far too narrow.",
        "As a placebo test, give the same change in exposure to each other region in turn, and see how often the "
        "estimate is as large.",
        kind="few regions",
    )


def check_series(
    prepared: PreparedSeries, fitted: SeriesEstimate, future: list[float | None], bends: list[BendTest | None]
) -> None:
    """Raise the alarms. ``future`` has each exposure's p-value for its next period, and ``bends`` whether it bends."""
    notes = prepared.notes
    errors = fitted.errors
    if not fitted.converged:
        notes.alarm("The fit did not converge, so do not use it.", _WAY_OUT, kind="inference")
    for index, name in enumerate(prepared.exposure_names):
        position = prepared.data.starts[index]
        if not prepared.data.bases[index].bend:
            _check_line(prepared, name, bends[index])
        _check_future(prepared, name, future[index])
        _check_blocks_of_time(prepared, name, errors.blocks[position])
        if errors.map_blocks is not None:
            _check_blocks_of_the_map(prepared, index, errors.map_blocks[position])
        if abs(fitted.estimates[position]) > 10:
            notes.alarm(f"The effect of {name!r} is implausibly large for these data, so do not use it.", _WAY_OUT)
