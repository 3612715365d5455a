"""The command line."""

import inspect
import json
import os
import re
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import geoconf
from geoconf import cli
from geoconf.arguments import command_line
from geoconf.cli.flags import parser
from geoconf.files import steps

FILES = (
    "report.html",
    "result.gpkg",
    "nested_models.csv",
    "scale_effects.csv",
    "overview.png",
    "fit.geoconf",
    "curve.csv",
    "effect.csv",
    "curve.png",
    "zhat.png",
)
SIDS = ["fit", "sample:nc_sids", "--outcome", "deaths", "--exposure", "pct_nonwhite", "--population", "births"]


def test_fit_prints_the_summary_and_writes_the_files(tmp_path, capsys, sids_fit):
    assert cli.main([*SIDS, "--out", str(tmp_path)]) == 0
    with command_line():
        assert capsys.readouterr().out.strip() == sids_fit.summary()
    assert sorted(each.name for each in tmp_path.iterdir()) == sorted([*FILES, "study.toml", ".geoconf_files.json"])
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "curve.csv"), sids_fit.curve())
    assert geoconf.read(tmp_path / "result.gpkg").zhat.equals(sids_fit.to_geodataframe().zhat)
    assert geoconf.load(tmp_path / "fit.geoconf").effect.equals(sids_fit.effect)
    assert cli.main([*SIDS, "--out", str(tmp_path)]) == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.fixture
def files(tmp_path, sids):
    sids[["fips", "name", "geometry"]].to_file(tmp_path / "a.shp")
    table = pd.DataFrame(sids.drop(columns=["geometry", "name"])).rename(columns={"fips": "code"})
    table.assign(deaths=sids.deaths.astype(object).mask(sids.deaths < 3, "Suppressed")).to_csv(
        tmp_path / "a.csv", sep=";"
    )
    return [str(tmp_path / "a.shp"), "--table", str(tmp_path / "a.csv"), "--on", "fips,code"]


def test_flags_give_what_arguments_do(files, sids, capsys):
    flags = "--covariates log(births_79) --censored-below 3 --family negbin --graph rook --prior decay --n-basis 6"
    flags += ' --add-links Ashe,Dare --seed 4 --draws 200 --snap off --priors {"curve_sd_rate":5} --json'
    assert cli.main(["fit", *files, *SIDS[2:], *flags.split()]) == 0
    fit = sids.assign(deaths=sids.deaths.mask(sids.deaths < 3)).spconf.fit(
        "deaths", "pct_nonwhite", "log(births_79)", population="births", censored_below=3, family="negbin",
        graph="rook", prior="decay", n_basis=6, add_links=[("Ashe", "Dare")], seed=4, draws=200, snap=False,
        priors=geoconf.Priors(curve_sd_rate=5),
    )  # fmt: skip
    found = json.loads(capsys.readouterr().out)["effect"]["pct_nonwhite"]
    assert found == pytest.approx(fit.effect.iloc[0].to_dict(), rel=1e-4)


def test_every_argument_has_a_flag(capsys, sids):
    with pytest.raises(SystemExit):
        cli.main(["fit", "--help-all"])
    text, names = capsys.readouterr().out, [*inspect.signature(sids.spconf.fit).parameters]
    names += [*inspect.signature(geoconf.read).parameters][1:]
    assert [name for name in names if f"--{name.replace('_', '-')}" not in text] == []


@pytest.mark.parametrize(("command", "encoding"), [("fit", "cp932"), ("compare", "cp437")])
def test_the_help_is_printed_in_any_code_page(command, encoding):
    words = [sys.executable, "-m", "geoconf", command, "--help-all"]
    done = subprocess.run(words, env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"--labels" in done.stdout


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_the_help_fits_one_screen_and_its_examples_run(command, capsys, tmp_path, monkeypatch):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    text = capsys.readouterr().out
    flags = re.findall(r"(?m)^  (--[a-z-]+)", text)
    known = parser()._subparsers._group_actions[0].choices[command]._option_string_actions

    assert len(text.splitlines()) <= 26 and max(map(len, text.splitlines())) <= 80
    assert "--help-all" in flags and len(flags) <= 13 and set(flags) <= set(known)
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"(?m)^  geoconf (.*)", text.replace("\\\n", ""))
    assert len(examples) == {"fit": 3, "compare": 1}[command]
    for example in examples:
        assert cli.main([*shlex.split(example), "--draws", "200"]) == 0


def test_a_terminal_gets_the_answer_and_a_pipe_gets_all(capsys, tmp_path, monkeypatch):
    def printed(*more):
        words = "fit sample:nc_sids --outcome deaths --population births --exposure pct_nonwhite --draws 200"
        assert cli.main([*words.split(), *more]) == 0
        return "".join(capsys.readouterr())

    out = ["--out", str(tmp_path), "--overwrite"]
    piped = printed(*out)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    brief = printed(*out)

    assert "Where pct nonwhite is" in brief and "report.html" in brief and "Coefficients" not in brief
    assert "Coefficients" in piped and printed(*out, "--verbose") == piped
    assert "Coefficients" in printed()


@pytest.mark.parametrize(
    ("typed", "guessed"),
    [
        ("sample:nc_sids", "--outcome deaths --population births"),
        ("sample:years_simulated", "--outcome deaths --population population --time year"),
        (
            "sample:ages_simulated --table sample:ages_simulated.csv",
            "--on fips --strata age,sex --outcome deaths --population population",
        ),
        ("sample:nc_sids --table=long.csv", "--on fips --time Year --outcome 'New cases' --population Residents"),
        ("sample:nc_sids --on fips --table list.csv", "--count cases --outcome cases --population births"),
        ("sample:nc_sids --table codes.csv", "--on fips --count cases --outcome cases --population births"),
        ("sample:nc_sids --table codes.csv --on fips --count cases", "--outcome cases --population births"),
    ],
)
def test_inspect_ends_with_a_command_that_runs(typed, guessed, capsys, sids, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    years = [sids[["fips"]].assign(Year=year, Residents=sids.births + year) for year in (2020, 2021)]
    pd.concat(years).assign(**{"New cases": [*sids.deaths, *sids.deaths_79]}).to_csv("long.csv", index=False)
    pd.DataFrame({"fips": sids.fips.repeat(sids.deaths), "cause": "R95"}).to_csv("list.csv", index=False)
    sids.fips.repeat(sids.deaths).to_csv("codes.csv", index=False)

    assert cli.main(["inspect", *typed.split()]) == 0

    *words, last = capsys.readouterr().out.splitlines()
    assert last == f"geoconf fit {typed} {guessed} --out results"
    assert "guesses" in "".join(words)
    assert cli.main([*shlex.split(last)[1:], "--draws", "200"]) == 0


def test_inspect_does_not_count_rows_that_share_out_several_cases(capsys, sids, tmp_path):
    rows = pd.DataFrame({"fips": sids.fips.repeat(sids.deaths).to_numpy()})
    young = np.resize([0, 1, 0, 2, 0], len(rows))
    rows.assign(young=young, old=np.resize([1, 0, 1, 0, 2], len(rows))).to_csv(tmp_path / "a.csv", index=False)
    assert cli.main(["inspect", "sample:nc_sids", "--table", str(tmp_path / "a.csv")]) == 0
    assert "--add-up young,old --absent zero" in capsys.readouterr().out.splitlines()[-1]


def test_a_table_is_read_once(monkeypatch, tmp_path):
    read = []
    original = steps.table_from_file
    monkeypatch.setattr(steps, "table_from_file", lambda path, *rest: read.append(path.name) or original(path, *rest))
    words = "fit sample:ages_simulated --table sample:ages_simulated.csv --on fips --strata age --where sex=Female"
    words += " --outcome deaths --population population --draws 100 --out"
    assert cli.main([*words.split(), str(tmp_path)]) == 0
    assert read == ["ages_simulated.csv"]


def test_inspect(files, capsys):
    assert cli.main(["inspect", *files]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for words in (
        "Rows: 100",
        "NAD27",
        "queen, 245 links",
        "Islands: 0",
        "100 of 100 regions matched",
        "--censored-below",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*SIDS, "--covariates", "birhts_79"], "Did you mean 'births_79'"),
        (["inspect", "nowhere.shp"], "There is no file"),
        ([*SIDS, "--priors", '{"rate": 1}'], "--priors must be"),
        ([*SIDS, "--out", __file__], "is a file"),
    ],
)
def test_mistakes_exit_with_two(capsys, arguments, message):
    assert cli.main(arguments) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_a_long_fit_shows_progress_and_stops_on_ctrl_c():
    flags = "fit sample:boston_tracts --outcome value --exposure nox --inference mcmc --draws 200000 --progress"
    with subprocess.Popen(
        [sys.executable, "-m", "geoconf", *flags.split()],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    ) as process:
        try:
            shown = b""
            while b"Sampling" not in shown and process.poll() is None:
                shown += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            assert b"Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130


def test_every_flag_has_help():
    commands = parser()._subparsers._group_actions[0].choices.values()
    assert [action.dest for command in commands for action in command._actions if not action.help] == []


def test_compare_with_labels_and_a_scenario(tmp_path, capsys, sids_fit):
    words = [
        "--labels",
        "pct_nonwhite=Non-white births (%)",
        "--per",
        "pct_nonwhite=10",
        "--what-if",
        "pct_nonwhite cap=50",
    ]
    assert cli.main(["compare", *SIDS[1:], "--methods", "standard,semiparametric", *words, "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="method")
    assert table["mean"]["semiparametric"] == pytest.approx(sids_fit.effect["mean"].item())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (
        "10 percentage points higher",
        "What if Non-white births were nowhere above 50%?",
        "geoconf compare sample:nc_sids",
    ):
        assert text in page


@pytest.mark.parametrize(
    "flags",
    [
        "--expected births_79",
        "--family gaussian",
        "--smooth-over 5km",
        "--within",
        "--se births",
        "--snap 1e6",
        "--where name=Nowhere",
        "--what-if births",
        "--per births=2",
        "--crs nonsense",
        "--n-basis 0",
        "--grid-spacing 1",
        "--add-links Ashe,Nowhere",
        "--time name",
        "--reference x.csv",
        "--encoding none",
        "--graph bishop",
        "--on fips",
    ],
)
def test_messages_speak_in_flags(capsys, flags):
    assert cli.main([*SIDS, *flags.split()]) == 2
    message = capsys.readouterr().err
    assert " --" in message
    assert not re.search(r"(?<![-\w ])\b\w+=|\b[a-z_]+=['\[({ .,]|gdf\.", message)


def test_the_cancer_profiles_go_from_download_to_report(validation, tmp_path):
    layer, table = validation / "us_counties/counties.gpkg", validation / "agency_tables/scp_iowa_incd.csv"
    layer = f"{layer}|subset=fips LIKE '19%'"
    flags = [
        "--outcome",
        "Age-Adjusted Incidence Rate([rate note]) - cases per 100,000",
        "--exposure",
        "Average Annual Count",
    ]
    flags += ["--se", "Lower 95% Confidence Interval,Upper 95% Confidence Interval", "--method", "multiscale"]
    assert cli.main(["fit", layer, "--table", str(table), "--on", "fips", *flags, "--out", str(tmp_path)]) == 0
    assert "Fay and Herriot" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_pictures_are_the_same_from_a_helper_and_without(tmp_path):
    words = [*SIDS, "--draws=100", "--out"]
    subprocess.run([sys.executable, "-m", "geoconf", *words, tmp_path / "a"], check=True, capture_output=True)
    assert cli.main([*words, str(tmp_path / "b")]) == 0
    for name in ("curve.png", "zhat.png", "overview.png"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
