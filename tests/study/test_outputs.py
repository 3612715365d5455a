"""A study replaces or removes only what geoconf wrote in its folder, and never an input."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from geoconf import cli
from geoconf.study.manifest import MANIFEST

ROLES = "--outcome deaths --population births --draws 100 --out out --overwrite".split()
RISK = ["fit", "sample:nc_sids", *ROLES]
COMPARE = [*ROLES, "--exposure", "pct_nonwhite", "--methods", "standard"]


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli.main(RISK) == 0
    return tmp_path / "out"


def test_inputs_and_the_users_files_outlive_the_next_study(out):
    (out / "groups.csv").write_text("mine")
    (out / "ranking.csv").write_text("edited")
    assert cli.main(["compare", "out/result.gpkg", *COMPARE]) == 0
    written = {"comparison.csv", "curve.png", "report.html", "study.toml", MANIFEST}
    assert set(os.listdir(out)) == written | {"groups.csv", "ranking.csv", "result.gpkg"}
    assert (out / "ranking.csv").read_text() == "edited"


def test_a_result_never_takes_the_place_of_an_input_or_a_strangers_file(out, capsys):
    (out / "curve.png").write_text("mine")
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert cli.main(["fit", "out/result.gpkg", *ROLES]) == 2
    assert "The input result.gpkg" in capsys.readouterr().err
    assert cli.main(["compare", "sample:nc_sids", *COMPARE]) == 2
    assert "no study wrote it" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_an_edited_result_is_set_aside(out):
    (out / "ranking.csv").write_text("edited")
    assert cli.main(RISK) == 0
    assert (out / "ranking-edited.csv").read_text() == "edited"
    assert "risk" in (out / "ranking.csv").read_text(encoding="utf-8")


def test_a_folder_with_no_list_is_replaced_and_nothing_is_removed(out):
    (out / MANIFEST).unlink()
    assert cli.main(RISK) == 0
    (out / MANIFEST).unlink()
    before = set(os.listdir(out))
    assert cli.main(["compare", "sample:nc_sids", *COMPARE]) == 0
    assert before < set(os.listdir(out))


@pytest.mark.slow
def test_a_banner_at_start_up_does_not_spoil_the_pictures(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome')")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    subprocess.run([sys.executable, "-m", "geoconf", *RISK], cwd=tmp_path, env=environment, check=True)
    assert Path(tmp_path, "out/risk.png").read_bytes().startswith(b"\x89PNG")
