"""True cases and people by region, year and age, written as one download or two, with all that agencies add."""

import numpy as np
import pandas as pd
from layers import coded

RATES = {"0-24": 0.0008, "25-44": 0.002, "45-64": 0.007, "65-84": 0.03, "85+": 0.12}
TOTAL_NAMES = ["Total", "All ages", "Insgesamt", "Ensemble", "計", "Z"]
UNKNOWN_NAMES = ["Not stated", "Unknown", "Ignorado", "NS"]


class StrataFiles:
    """``truth`` has a row for each region, year and age of the map. ``features`` says what was done to the files.

    ``cases_in_file`` is the sum of every number in the column of cases, which is what the books must start from.
    """

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng([37, seed])
        self.features = []
        self.layer = coded(int(rng.integers(15, 40)))
        self.years = [2019, 2020, 2021] if self.has("years", 0.4) else [2020]
        self.truth = self._cells(self.layer.code)
        if self.has("suppressed", 0.3):
            self.truth["cases"] = self.truth["cases"].mask(self.truth["cases"].between(1, 9))
        self.blank_codes = self.layer.code[-2:].tolist() if self.has("blank last rows", 0.35) else []
        rows = self._with_totals(self._with_unknown_ages(self._with_strangers(self.truth)))
        rows = rows.assign(is_blank=rows.code.isin(self.blank_codes)).sort_values(["is_blank", "code"], kind="stable")
        rows.loc[rows.is_blank, ["cases", "people"]] = np.nan
        self.truth.loc[self.truth.code.isin(self.blank_codes), ["cases", "people"]] = np.nan
        self.cases_in_file = rows.cases.sum()
        self.rows = rows.astype({"cases": "Int64", "people": "Int64"}).astype({"cases": object})
        self.rows.loc[rows.cases.isna() & ~rows.is_blank, "cases"] = "Suppressed"

    def has(self, feature, chance):
        if self.rng.random() < chance:
            self.features.append(feature)
        return feature in self.features

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def _cells(self, codes):
        index = pd.MultiIndex.from_product([codes, self.years, RATES], names=["code", "year", "age"])
        cells = index.to_frame(index=False)
        sizes = np.repeat(30_000 * self.rng.lognormal(0, 0.7, len(codes)), len(cells) // len(codes))
        shares = self.rng.dirichlet([90, 80, 75, 45, 8], len(cells) // len(RATES)).ravel()
        cells["people"] = np.round(sizes * shares)
        cells["all_cases"] = self.rng.poisson(cells["people"] * cells["age"].map(RATES))
        return cells.assign(cases=cells["all_cases"].astype(float))

    def _with_strangers(self, rows):
        if not self.has("another state", 0.4):
            return rows
        return pd.concat([rows, self._cells([f"09{2 * number + 1:03d}" for number in range(6)])], ignore_index=True)

    def _with_unknown_ages(self, rows):
        """Add cases of no known age, which have no people. They are a row of their own, or only part of the total."""
        if not self.has("unknown ages", 0.5):
            return rows
        unknown = rows.groupby(["code", "year"], as_index=False)["all_cases"].sum()
        unknown["all_cases"] = self.rng.poisson(0.015 * unknown["all_cases"])
        name = self.pick(UNKNOWN_NAMES) if self.has("a row for them", 0.5) else "unlisted"
        return pd.concat([rows, unknown.assign(age=name, cases=unknown["all_cases"])], ignore_index=True)

    def _with_totals(self, rows):
        totals = []
        if self.has("totals of ages", 0.6):
            sums = rows.groupby(["code", "year"], as_index=False)[["all_cases", "people"]].sum()
            totals.append(sums.assign(age=self.pick(TOTAL_NAMES), cases=sums["all_cases"]))
        rows = pd.concat([rows[rows.age != "unlisted"], *totals], ignore_index=True)
        if self.has("a state's total", 0.4):
            sums = rows.groupby(["year", "age"], as_index=False)[["all_cases", "people"]].sum(min_count=1)
            rows = pd.concat([rows, sums.assign(code="04000", cases=sums["all_cases"])], ignore_index=True)
        return rows

    def _table(self, folder, name, columns):
        rows = self.rows[["code", *(["year"] if "years" in self.features else []), "age", *columns]]
        if columns == ["people"]:
            rows = rows[~rows.age.isin(UNKNOWN_NAMES)]
        foot = self.pick(["", "\nSource: the registry\n", "Counts from 1 to 9 are not shown.\nPrinted in May\n"])
        (folder / name).write_text(rows.to_csv(index=False) + foot, encoding="utf-8")
        return ["--table", str(folder / name)]

    def words(self, folder):
        """Write the files, and return the command that fits them."""
        self.layer.to_parquet(folder / "map.parquet")
        tables = [["cases"], ["people"]] if self.has("two tables", 0.5) else [["cases", "people"]]
        words = ["fit", str(folder / "map.parquet"), "--on", "code", "--outcome", "cases", "--population", "people"]
        for place in self.rng.permutation(len(tables)):
            words += self._table(folder, f"{tables[place][0]}.csv", tables[place])
        words += ["--strata", "age"]
        words += ["--time", "year"] * ("years" in self.features)
        return words + ["--censored-below", "10"] * ("suppressed" in self.features)
