"""The command line."""

import inspect
import json
import os
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest

import geoconf
from geoconf import cli
from geoconf.arguments import command_line
from geoconf.cli.flags import parser
from geoconf.study.outputs import FILES

SIDS = ["fit", "sample:nc_sids", "--outcome", "deaths", "--exposure", "pct_nonwhite", "--population", "births"]


def test_fit_prints_the_summary_and_writes_the_files(tmp_path, capsys, sids_fit):
    assert cli.main([*SIDS, "--out", str(tmp_path)]) == 0
    with command_line():
        assert capsys.readouterr().out.strip() == sids_fit.summary()
    assert sorted(each.name for each in tmp_path.iterdir()) == sorted([*FILES, "study.toml"])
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
        cli.main(["fit", "--help"])
    text, names = capsys.readouterr().out, [*inspect.signature(sids.spconf.fit).parameters]
    names += [*inspect.signature(geoconf.read).parameters][1:]
    assert [name for name in names if f"--{name.replace('_', '-')}" not in text] == []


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


def test_pictures_are_the_same_from_a_helper_and_without(tmp_path):
    words = [*SIDS, "--draws=100", "--out"]
    subprocess.run([sys.executable, "-m", "geoconf", *words, tmp_path / "a"], check=True, capture_output=True)
    assert cli.main([*words, str(tmp_path / "b")]) == 0
    for name in ("curve.png", "zhat.png", "overview.png"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
