"""Respiratory admissions in Glasgow, 2007 to 2011, beside CARBayesST's ST.CARar."""

from common import arguments, few, header, interval, row

import geoconf

if __name__ == "__main__":
    folder = arguments(__doc__, data=True).data / "glasgow"
    zones = geoconf.read(folder / "zones.gpkg", folder / "admissions.csv", "IZ", time="year")
    header("Fit", "pm10", "jsa", "price", "Field variance", "Dependence in space", "In time")
    row("CARBayesST", "0.0334 (0.0217 to 0.0445)", 0.0673, -0.194, 0.059, 0.57, 0.76)
    fits = {
        "geoconf": {"period_effects": False},
        "by MCMC": {"period_effects": False, "inference": "mcmc"},
        "with a level for each year": {},
        "and within zones": {"within": True},
    }
    for label, options in few(fits.items()):
        fit = zones.spconf.fit(
            "observed", "pm10", ["jsa", "price"], expected="expected", time="year", method="standard", **options
        )
        sd, *dependences = fit.parameters["mean"].to_numpy()[:3]
        slopes = (f"{each:.4f}" for each in fit.coefficients["mean"][["jsa", "price"]])
        row(label, interval(fit.effect.iloc[0], 4), *slopes, f"{sd**2:.3f}", *(f"{each:.2f}" for each in dependences))
