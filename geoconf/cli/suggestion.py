"""The ``fit`` command that ``inspect`` ends with. It is guessed from the columns, and tried before it is given."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, product

import pandas as pd

from geoconf._types import Context
from geoconf.arguments import argument, flag
from geoconf.cli.flags import joined_words, parser, study_of
from geoconf.errors import InputError
from geoconf.files.frame_notes import Layouts, column_notes, layouts_of
from geoconf.files.names import is_numeric
from geoconf.files.rasters.sources import Source
from geoconf.inputs.options import as_list
from geoconf.inputs.roles import likely_period, likely_roles
from geoconf.study.analysis import fit_arguments, settled
from geoconf.study.inputs import with_paths
from geoconf.study.loading import load_frame, load_tables, time_parts
from geoconf.study.sections import Study
from geoconf.study.shapes import bare_layer, likely_readings
from geoconf.wording.summary import paragraph
from geoconf.workflow.areas.periods import TooManyPeriodsError
from geoconf.workflow.options import Options
from geoconf.workflow.steps.preparation import prepare

#: How many ways to read the tables are tried.
_MOST_TRIES = 4
#: No agency suppresses counts above this.
_HIGHEST_LIMIT = 20
UNKNOWN = "COLUMN"


@dataclass(frozen=True)
class Guess:
    """The words that followed ``inspect``, with guessed arguments for each table and for the fit."""

    typed: list[str]
    tables: list[Context]
    fit: Context
    #: The decisions on each file's layout, once the command has been tried.
    layouts: Layouts = field(default_factory=dict)

    def _flags(self, arguments: Context) -> list[str]:
        return shlex.split(" ".join(argument(name, value) for name, value in arguments.items()))

    @property
    def words(self) -> list[str]:
        """The whole command, but for the program's name."""
        words = ["fit"]
        tables = iter(self.tables)
        # A longer key takes the place of the one that was typed, which left some rows of the layer alike.
        replaced = "--on" if any("on" in table for table in self.tables) and len(self.tables) == 1 else None
        for previous, word in zip(["", *self.typed], self.typed):
            if replaced in (previous, word.partition("=")[0]):
                continue
            words.append(word)
            if previous == "--table" or word.startswith("--table="):
                words += self._flags({name: value for name, value in next(tables).items() if name != "strata"})
        return [*words, *self._flags(self.strata | self.fit), "--out", "results"]

    @property
    def strata(self) -> Context:
        """The argument that names the first table's strata, if any has them."""
        return next(({"strata": table["strata"]} for table in self.tables if "strata" in table), {})

    @property
    def study(self) -> Study:
        """The study that the command describes."""
        return study_of(parser().parse_args(self.words))

    @property
    def guessed(self) -> list[str]:
        """The flags that were not typed."""
        return list(dict.fromkeys(flag(name) for arguments in (*self.tables, self.fit) for name in arguments))


def _suppression_limit(tables: list[pd.DataFrame], outcome: str) -> int | None:
    """Return the least count that is shown, if a table marks smaller ones as suppressed."""
    for table in tables:
        if outcome in table.columns and is_numeric(table[outcome]) and table[outcome].isna().any():
            shown = table[outcome][table[outcome] > 0]
            is_marked = any(argument("censored_below") in note.advice for note in column_notes(table, [outcome]))
            if is_marked and 2 < shown.min() <= _HIGHEST_LIMIT and (shown == shown.min()).sum() > 1:
                return int(shown.min())
    return None


def _completed(guess: Guess, layer: pd.DataFrame, tables: list[pd.DataFrame]) -> Guess:
    """Return a guess with the outcome, the population and the period, or raise what stops its command."""
    study = guess.study
    periods = time_parts(study.fit.time)
    if guess.strata:
        strata = as_list(guess.strata["strata"])
        if any("melt" in table for table in guess.tables):
            tables = [load_tables(study, strata).drop(columns=layer.columns, errors="ignore")]
        roles: Context = likely_roles(tables, [*periods, *strata])
        guess = replace(guess, fit=guess.fit | roles)
        frame = load_frame(guess.study)
    else:
        frame = load_frame(study)
        joined = [name for name in frame.columns if name not in layer.columns]
        period = None if periods else likely_period(frame)
        roles = likely_roles([frame[joined], frame], [*periods, str(period)])
        guess = replace(guess, fit=guess.fit | roles | ({} if period is None else {"time": period}))
    limit = _suppression_limit(tables, guess.fit["outcome"])
    if limit and guess.fit.keys() & {"population", "expected"}:
        guess = replace(guess, fit=guess.fit | {"censored_below": limit})
        frame = load_frame(guess.study) if guess.strata else frame
    guess = replace(guess, layouts=layouts_of(frame))
    if guess.fit["outcome"] != UNKNOWN:
        try:
            prepare(frame, Options(**fit_arguments(settled(guess.study, frame))))
        except TooManyPeriodsError:
            return replace(guess, fit=guess.fit | {"exposure": UNKNOWN, "method": "series"})
    return guess


def _guesses(study: Study, typed: list[str]) -> Iterator[Guess]:
    """Yield the commands that get as far as a fit, from the likeliest."""
    study = with_paths(study, str, samples=True)
    layer = bare_layer(study) if study.tables else pd.DataFrame()
    if layer is None or any(Source.of(table.path).is_raster for table in study.tables):
        return
    readings = [likely_readings(layer, table, time_parts(study.fit.time)) for table in study.tables]
    for tables in islice(product(*(ways for _, ways in readings)), _MOST_TRIES):
        with suppress(InputError):
            yield _completed(Guess(typed, list(tables), {"outcome": UNKNOWN}), layer, [rows for rows, _ in readings])


def suggested_command(study: Study, typed: list[str]) -> tuple[str, Layouts]:
    """Return some words and then the command, and the decisions that it leads to. ``typed`` followed ``inspect``."""
    guess = None
    with suppress(InputError):
        guess = next(_guesses(study, typed), None)
    if guess is None:
        return (
            "No command can be guessed for these files as they are. Follow the advice above, and inspect them again.",
            {},
        )
    return command_block(guess), guess.layouts


def command_block(guess: Guess) -> str:
    """Return a guessed command, under the words that say what to check in it."""
    words = f"These flags are guesses, so check them: {', '.join(guess.guessed)}."
    if UNKNOWN in guess.fit.values():
        words += f" Put a column's name in place of {UNKNOWN}."
    if any("count" in table for table in guess.tables) and not guess.fit.keys() & {"population", "expected"}:
        words += " No column looks like a population, which counts need: join a table that has one."
    if "exposure" not in guess.fit:
        words += " The command maps the risk. For an effect, add --exposure and --method adaptive."
    return f"A command to start from\n{paragraph(words, '  ')}\n\n{joined_words(['geoconf', *guess.words])}"
