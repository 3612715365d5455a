"""A report's file, read without a browser."""

import html
import json
import re
from pathlib import Path

import numpy as np

WITHHELD = "."
NO_DATA = "/"


class Report:
    """The HTML of a report, and the data behind its maps."""

    def __init__(self, path):
        self.path = Path(path)
        self.html = self.path.read_text(encoding="utf-8")
        data = re.search(r'application/json">(.*?)</script>', self.html)
        self.data = json.loads(data[1]) if data else None
        self.main = re.search(r"<main>(.*)</main>", self.html, re.DOTALL)[1]

    @classmethod
    def of(cls, fit, path, **choices):
        fit.report(path, overwrite=True, **choices)
        return cls(path)

    @property
    def text(self):
        return plain_text(self.main)

    def layer(self, name):
        return self.data["layers"][self.data["named"][name]]

    def numbers(self, name):
        """Return a named layer's values and limits, with NaN where it has none."""
        layer = self.layer(name)
        return np.array(layer["numbers"], float) / 10 ** layer["decimals"]

    def parts(self, tag, kind=""):
        """Return the HTML of each element of a tag, and of a class if one is given."""
        opening = f'<{tag} class="{kind}"' if kind else rf"<{tag}\b"
        return re.findall(rf"{opening}.*?</{tag}>", self.main, re.DOTALL)


def plain_text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def numbers_in(text):
    found = re.findall(r"[−+]?\d[\d,]*(?:\.\d+)?", text)
    return [float(number.replace(",", "").replace("−", "-")) for number in found]
