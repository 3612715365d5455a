"""Flags that are given twice, and the folder that a run leaves."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

import geoconf
from geoconf import cli

SIDS = ["fit", "sample:nc_sids", "--outcome", "deaths", "--population", "births", "--draws", "100"]


def test_a_flag_given_twice_adds_up_or_is_refused(capsys):
    assert cli.main([*SIDS, "--covariates", "births_79", "--covariates", "log(pct_nonwhite + 1)", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["coefficients"]) == 3
    for again in (
        ["--outcome", "births"],
        ["--draws", "200"],
        ["--labels", "deaths=a", "deaths=b"],
        ["--out=a", "--out=b"],
    ):
        assert cli.main([*SIDS, *again]) == 2
        assert "Keep one" in capsys.readouterr().err


def test_a_folder_never_holds_two_studies(tmp_path, monkeypatch):
    out = [f"--out={tmp_path}", "--overwrite"]
    assert cli.main([*SIDS, *out]) == 0
    (tmp_path / "report.pdf").write_text("old")
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / ".geoconf-left").mkdir()
    before = {each.name: each.read_bytes() for each in tmp_path.glob("*.*") if each.is_file()}
    with monkeypatch.context() as patch:
        patch.setattr(geoconf.Fit, "report", lambda *_, **__: signal.raise_signal(signal.SIGINT) or sys.exit(9))
        old = signal.signal(signal.SIGINT, signal.default_int_handler)
        assert cli.main([*SIDS, "--exposure", "pct_nonwhite", *out]) == 130
        signal.signal(signal.SIGINT, old)
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == before
    assert cli.main(["compare", *SIDS[1:], "--exposure", "pct_nonwhite", "--methods", "standard", *out]) == 0
    written = {"comparison.csv", "curve.png", "report.html", "study.toml", ".geoconf_files.json"}
    assert set(os.listdir(tmp_path)) == {"mine.txt", "report.pdf", *written}


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_a_terminated_run_leaves_no_data(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "geoconf", *SIDS, f"--out={tmp_path}"], stdout=subprocess.DEVNULL
    ) as process:
        while not list(tmp_path.glob(".geoconf-*/new/*")) and process.poll() is None:
            time.sleep(0.01)
        process.terminate()
    assert process.returncode == 143 and not os.listdir(tmp_path)
