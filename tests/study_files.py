"""The files of a small study, and the command that reads them."""

import numpy as np
from layers import grid

from geoconf import cli

MAP = grid(4).assign(code=[f"01{at:03}" for at in range(101, 117)])


RNG = np.random.default_rng


def command(capsys, *words):
    assert cli.main(list(map(str, words))) == 0, capsys.readouterr().err
    return capsys.readouterr().out
