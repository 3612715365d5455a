"""Whatever the layout, reading gives the truth back or refuses, and all printed advice can be followed.

GEOCONF_READING_SEEDS sets the number of files, for a long run.
"""

import os

import numpy as np
import pytest
from agency_files import AgencyFile
from following import advised_commands, command_up_to_the_fit
from strata_files import StrataFiles

import geoconf
from geoconf.arguments import command_line
from geoconf.cli.flags import parser, study_of
from geoconf.errors import Notes
from geoconf.files.periods.columns import read_periods
from geoconf.results.record import CaseAccount
from geoconf.silence import silence
from geoconf.study.loading import load_frame

SEEDS = int(os.environ.get("GEOCONF_READING_SEEDS", 160))
BATCHES = [range(start, min(start + 80, SEEDS)) for start in range(0, SEEDS, 80)]


def fault(agency, frame):
    """Return how a frame differs from the truth, or nothing."""
    periods = read_periods(frame[agency.time], Notes(quiet=True))
    counts = np.full((len(agency.codes), len(periods.labels)), np.nan)
    counts[[agency.codes.index(code) for code in frame["code"]], periods.codes] = frame["cases"]
    seen = np.flatnonzero(agency.truth.sum(axis=0))  # No file shows an empty period at either end.
    kept = slice(None) if counts.shape == agency.truth.shape else slice(seen[0], seen[-1] + 1)
    if len(frame) != counts.size or not np.array_equal(counts, agency.truth[:, kept]):
        return "counts"
    starts = list(agency.periods[kept].start_time)
    if periods.has_spans and not periods.guess and list(periods.nominal_spans.left) != starts:
        return f"days: {periods.extent()}"
    return ""


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_reading_gives_the_truth_or_refuses(seeds, tmp_path):
    faults = []
    refusals = []
    for seed in seeds:
        agency = AgencyFile(seed)
        try:
            with silence():
                frame = geoconf.read(agency.layer, agency.write(tmp_path), agency.on, **agency.arguments)
        except geoconf.InputError as error:
            refusals.append(f"{seed} {agency.layout}: {error}")
            continue
        if fault(agency, frame):
            faults.append(f"{seed} {agency.layout} {agency.unit}: {fault(agency, frame)}")
    print(*refusals, sep="\n")
    assert not faults
    assert len(refusals) < 0.15 * len(seeds)


def load(words):
    with silence(), command_line():
        return load_frame(study_of(parser().parse_args(words)))


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_advice_gets_past_its_refusal(seeds, tmp_path):
    followed = 0
    faults = []
    for seed in seeds[::2]:
        agency = AgencyFile(seed)
        agency.layer.to_parquet(tmp_path / "map.parquet")
        words = ["fit", str(tmp_path / "map.parquet"), "--table", str(agency.write(tmp_path))]
        words += ["--on", ",".join(agency.on), "--outcome", "cases"]
        try:
            load(words)
            continue
        except geoconf.InputError as error:
            message = str(error)
        for flags, advised in advised_commands(message, words):
            followed += 1
            try:
                load(advised)
            except geoconf.InputError as error:
                if str(error).startswith("The table's key"):
                    faults.append(f"{seed} {agency.layout}: {flags} then {error}")
    assert not faults
    assert followed > len(seeds) / 4


def imbalance(files, prepared):
    """Return how the likelihood or the books differ from what the files were made of, or nothing."""
    account = CaseAccount.of(prepared.books)
    if account.read != files.cases_in_file:
        return f"{account.read} read of {files.cases_in_file}"
    if account.used != files.truth.cases.sum() or account.read - sum(account.left_out.values()) != account.used:
        return f"{account.used} used of {files.truth.cases.sum()}, leaving out {account.left_out}"
    return ""


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_the_books_of_strata_start_at_the_file_and_end_at_the_truth(seeds, tmp_path):
    faults = []
    for seed in seeds[::4]:
        files = StrataFiles(seed)
        try:
            with silence(), command_line():
                prepared = command_up_to_the_fit(files.words(tmp_path))
            found = imbalance(files, prepared)
        except geoconf.InputError as error:
            found = str(error)
        if found:
            faults.append(f"{seed} {files.features}: {found}")
    assert not faults
