"""A fit as the text that `Fit.summary` returns and the command prints."""

import textwrap
from collections.abc import Collection

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import Level
from geoconf.results.diagnostics import increment
from geoconf.results.record import ExposureRecord, Record
from geoconf.results.summaries import Summary, figure, scaled_limits
from geoconf.results.tables import calibrated_table, effect_table, summary_table
from geoconf.wording.description import Description


def measure(record: Record) -> str:
    """Return what the effect is, on the scale that is shown."""
    family = record.about.likelihood
    return f"{family.measure} ratio" if family.ratios else f"change in {record.about.outcome}"


def per(record: ExposureRecord, index: int) -> str:
    """Return the increment for a table's heading, such as "per 5 units of pm25"."""
    size = increment(record, index)
    return f"per {'unit' if size == 1 else f'{size:,.10g} units'} of {record.about.exposures[index]}"


def estimates(record: ExposureRecord, index: int, *effects: Summary) -> list[tuple[str, str]]:
    """Return estimates and their 95% intervals, for one increment and as ratios where they are, all rounded alike."""
    ratios = record.about.likelihood.ratios
    values = np.array([scaled_limits(effect, increment(record, index)) for effect in effects])
    if ratios:
        values = np.exp(values.clip(-700, 700))
    narrowest = max(np.min(values[:, 2] - values[:, 1]), 1e-300)
    decimals = int(np.clip(1 - np.floor(np.log10(narrowest)), 2 if ratios else 0, 30))
    plain = np.abs(values).max() < 1e6 and decimals < 7 and not (ratios and values.min() < 0.1)
    texts = [[f"{value:,.{decimals}f}" if plain else figure(value) for value in row] for row in values]
    return [(mean, f"{lower} to {upper}") for mean, lower, upper in texts]


def table_text(table: pd.DataFrame) -> str:
    """Return a table as text, to four significant digits."""
    unnamed = table.rename_axis([None] * table.index.nlevels)
    return unnamed.to_string(na_rep="unknown", float_format=lambda value: figure(value, 4))


def paragraph(text: str, lead: str = "") -> str:
    """Return text wrapped for a terminal, and indented by a ``lead`` that starts its first line."""
    return textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


def table_block(title: str, table: pd.DataFrame) -> str:
    """Return a titled table of the model's own intervals, whose first two columns name its rows."""
    return f"{title}, with the model's own interval\n{table_text(table.set_index(list(table.columns[:2])))}"


def effect_block(record: ExposureRecord, standard_draws: Array | None = None) -> str:
    """Return the table of each effect by each of its intervals, and by the standard model if that was fitted."""
    about = record.about
    scale = f" (log {about.likelihood.measure})" if about.likelihood.ratios else ""
    tables = {}
    if record.effects.calibrated is not None:
        tables["calibrated"] = calibrated_table(record.effects, about.exposures, about.likelihood)
    tables["model's own"] = effect_table(record.effects.draws, about.exposures, about.likelihood)
    if standard_draws is not None:
        tables["standard model"] = effect_table(standard_draws, about.exposures, about.likelihood)
    table = pd.concat(tables).swaplevel().loc[about.exposures]
    title = f"Effect on {about.outcome}{scale} per unit of exposure, with 95% interval"
    if "shape" in record.options_given:
        title += "\nIt is the curve's average slope, which does not describe a curve that bends."
    return f"{title}\n{table_text(table)}"


def details_text(record: Record, description: Description, results: list[str], told: Collection[str]) -> str:
    """Return what follows the answer. Notes that were ``told`` are left out, and with none told so are the alarms."""
    blocks = [description.model, *results]
    for title, draws in (("Coefficients", record.coefficients), ("Parameters", record.parameters)):
        if draws:
            blocks.append(f"{title}\n{table_text(summary_table(draws, title))}")
    blocks.append("\n".join(["Checks", *(f"  {label}: {value}" for label, value in description.checks)]))
    notes = [note for note in record.checks.notes if note not in told and (told or note.level < Level.ALARM)]
    if notes:
        blocks.append("\n".join(["Notes", *(paragraph(note, "  - ") for note in notes)]))
    return "\n\n".join(blocks)
