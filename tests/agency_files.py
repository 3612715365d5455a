"""A true table of regions, periods, strata and counts, written in one of the many ways that agencies have."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

UNITS = {"year": "Y", "quarter": "Q", "month": "M", "week": "W-SUN", "day": "D"}
AGES = ["0-24 years", "25-64 years", "65+ years"]
LAYOUTS = ("long", "no zeros", "wide", "regions across", "running", "cases", "reports", "wards", "measures", "parts")
SYLLABLES = ["al", "ber", "cor", "dun", "el", "fen", "gor", "hå", "is", "jar", "kel", "lö", "mor", "nor"]


def _us_date(day):
    return f"{day.month}/{day.day}/{day:%y}"


def _form(pattern):
    return lambda period: period.start_time.strftime(pattern)


def _exactly(period):
    return f"{period.start_time:%Y-%m-%d}/{period.end_time:%Y-%m-%d}"


DATES = [_form(form) for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%b %d, %Y", "%Y%m%d")]
DATES.append(lambda period: _us_date(period.start_time))
SPELLINGS = {
    "year": [_form("%Y"), _form("%Y-01-01"), _form("%Y-12-31"), _exactly],
    "quarter": [str, lambda p: f"{p.year} Q{p.quarter}", lambda p: f"Q{p.quarter} {p.year}", _form("%Y-%m-%d")],
    "month": [_form(form) for form in ("%Y-%m", "%b %Y", "%B %Y", "%m/%Y", "%YM%m", "%Y%m", "%Y-%m-%d", "%d/%m/%Y")],
    "week": [_form(form) for form in ("%G-W%V", "%GW%V", "%G-%V", "%G%V", "%Y-%m-%d", "%d/%m/%Y")] + [_exactly],
    "day": DATES,
}
KEYS = [
    ("code", lambda code, name: code),
    ("code", lambda code, name: code.lstrip("0")),
    ("code", lambda code, name: f"0500000US{code}"),
    ("code", lambda code, name: f"{code} {name}"),
    ("name", lambda code, name: f"{code} {name}"),
    ("name", lambda code, name: name.upper()),
    ("name", lambda code, name: f"{name} County"),
]


class AgencyFile:
    """``truth`` is regions × periods. ``table`` holds it, and ``arguments`` are those of `read` that give it back."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng([28, seed])
        self.layout = self.pick(LAYOUTS)
        self.unit = self.pick(list(UNITS))
        self.state = self.pick(["04", "37"])
        count = int(rng.integers(8, 30))
        names = rng.permutation([(first + second + "ton").title() for first in SYLLABLES for second in SYLLABLES])
        self.codes = [f"{self.state}{2 * number + 1:03d}" for number in range(count)]
        self.names = dict(zip(self.codes, names))
        self.spare_names = list(names[count:])
        boxes = [shapely.box(number % 5, number // 5, number % 5 + 1, number // 5 + 1) for number in range(count)]
        self.layer = gpd.GeoDataFrame({"code": self.codes, "name": names[:count]}, geometry=boxes, crs=5070)
        start = pd.Timestamp("1997-01-01") + pd.Timedelta(days=int(rng.integers(9000)))
        if rng.random() < 0.4:
            start = pd.Timestamp(start.year, 12, 20)
        self.periods = pd.period_range(start, periods=int(rng.integers(3, 9)), freq=UNITS[self.unit])
        self.has_strata = self.layout in ("long", "cases", "reports") and rng.random() < 0.5
        self.mean = self.pick([1.5, 8.0] if self.layout == "cases" else [1.5, 8.0, 300.0])
        cells = self._cells(self.codes)
        self.truth = cells.groupby(["code", "period"])["cases"].sum().unstack().to_numpy()
        self.time = self.pick([self.unit, "period", "t"] if self.unit != "week" else ["week", "epi_week"])
        self.spelling = self.pick(SPELLINGS[self.unit])
        self.arguments = {"time": self.time}
        self.table = self._laid_out(self._with_strangers(cells))

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def _cells(self, codes):
        index = pd.MultiIndex.from_product([codes, self.periods, AGES if self.has_strata else ["all"]])
        cells = index.to_frame(index=False, name=["code", "period", "age"])
        sizes = np.repeat(self.rng.lognormal(0, 0.5, len(codes)), len(cells) // len(codes))
        cells["cases"] = self.rng.poisson(self.mean * sizes)
        return cells

    def _with_strangers(self, cells):
        """Add totals and another state's regions, whose codes may start with ours once a zero is lost."""
        parts = [cells]
        if self.layout not in ("cases", "reports") and self.rng.random() < 0.5:
            code = self.pick([f"{self.state}000", "99999"])
            self.names[code] = self.pick(["Total", "Statewide", "Ruritania"])
            parts.append(cells.groupby(["period", "age"], as_index=False)["cases"].sum().assign(code=code))
        if self.rng.random() < 0.5:
            codes = [f"40{2 * number + 1:03d}" for number in range(int(self.rng.integers(1, 20)))]
            self.names |= dict(zip(codes, self.spare_names))
            parts.append(self._cells(codes))
        return pd.concat(parts, ignore_index=True)

    def _laid_out(self, cells):
        our_key, spell = self.pick(KEYS[:2] if self.layout == "wards" else KEYS)
        self.on = (our_key, "area")
        table = getattr(self, "_" + self.layout.replace(" ", "_"))(cells)
        table["area"] = [spell(code, self.names.get(code)) for code in table.pop("code")]
        if "period" in table and table["period"].dtype.name.startswith("period"):
            table[self.time] = [self.spelling(period) for period in table.pop("period")]
        if not self.has_strata:
            table = table.drop(columns="age", errors="ignore")
        if self.layout in ("wide", "regions across"):
            return self._spread(table)
        return table.iloc[self.rng.permutation(len(table)), self.rng.permutation(table.shape[1])]

    def _spread(self, table):
        self.arguments["melt"] = "cases"
        if self.layout == "regions across":
            return table.pivot_table("cases", self.time, "area", sort=False).astype(int).reset_index()
        wide = table.pivot_table("cases", "area", self.time, sort=False).astype(int)
        return wide.add_prefix(self.pick(["", "cases_", "cases "])).reset_index()

    def _long(self, cells):
        if not self.has_strata:
            return cells
        self.arguments["add_up"] = ["cases"]
        if self.rng.random() < 0.5:
            return cells
        totals = cells.groupby(["code", "period"], as_index=False)["cases"].sum()
        return pd.concat([cells, totals.assign(age=self.pick(["All ages", "Total", "0-120", "Insgesamt"]))])

    def _wide(self, cells):
        return cells

    _regions_across = _wide

    def _no_zeros(self, cells):
        self.arguments["absent"] = "zero"
        return cells[cells["cases"] > 0].copy()

    def _running(self, cells):
        self.arguments["cumulative"] = ["cases"]
        return cells.assign(cases=cells.groupby("code")["cases"].cumsum())

    def _dated(self, rows):
        """Give each row a day within its period."""
        self.arguments["every"] = self.unit
        self.spelling = self.pick(DATES)
        self.time = self.arguments["time"] = self.pick(["onset", "date"])
        starts = rows["period"].dt.start_time
        lengths = (rows["period"].dt.end_time - starts).dt.days.to_numpy() + 1
        days = starts + pd.to_timedelta(self.rng.integers(lengths), unit="D")
        return rows.assign(period=days.dt.to_period("D"))

    def _cases(self, cells):
        self.arguments["count"] = "cases"
        return self._dated(cells.loc[cells.index.repeat(cells["cases"])].drop(columns="cases").reset_index(drop=True))

    def _split(self, cells, parts):
        shares = np.array([self.rng.multinomial(cases, np.ones(parts) / parts) for cases in cells["cases"]])
        return [cells.assign(cases=share) for share in shares.T]

    def _reports(self, cells):
        self.arguments |= {"add_up": ["cases"], "absent": "zero"}
        rows = pd.concat(self._split(cells, 4), ignore_index=True)
        return self._dated(rows[(rows["cases"] > 0)])

    def _wards(self, cells):
        self.arguments["add_up"] = ["cases"]
        parts = self._split(cells, int(self.rng.integers(2, 5)))
        wards = [part.assign(code=part["code"] + f"{number:02d}") for number, part in enumerate(parts, 1)]
        if self.rng.random() < 0.6:
            wards.append(cells.assign(code=cells["code"] + self.pick(["00", "99", ""])))
        return pd.concat(wards, ignore_index=True)

    def _measures(self, cells):
        self.arguments["pivot"] = ("measure", "value")
        cases = cells.rename(columns={"cases": "value"}).assign(measure="cases")
        return pd.concat([cases, cases.assign(measure="people", value=cases["value"] * 50 + 1000)], ignore_index=True)

    def _parts(self, cells):
        starts = cells["period"].dt.start_time
        columns = {
            "year": {"year": starts.dt.year},
            "quarter": {"year": starts.dt.year, "quarter": starts.dt.quarter},
            "month": {"Year": starts.dt.year, "Month": self.pick([starts.dt.month, starts.dt.strftime("%b")])},
            "week": {"week": starts.dt.isocalendar()["week"], "year": starts.dt.isocalendar()["year"]},
            "day": {"day": starts.dt.day, "month": starts.dt.month, "year": starts.dt.year},
        }[self.unit]
        self.time = "period" if len(columns) > 1 else "year"
        self.arguments["time"] = list(columns)
        return cells.drop(columns="period").assign(**columns)

    def write(self, folder):
        """Return the path of the table, as text with commas or semicolons."""
        path = folder / "table.csv"
        self.table.to_csv(path, index=False, sep=self.pick([",", ";", "\t"]))
        return path
