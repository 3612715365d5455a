"""London's deaths and heat, beside the results of R's gnm and dlnm for the model of Gasparrini (2022)."""

import common
import numpy as np
from series_sources import london

from geoconf.results.responses import response_draws

#: By the longest lag: gnm's log rate ratio for 1 °C, and its standard error.
GNM = {0: (0.0236, 0.0033), 3: (0.0268, 0.0048)}
#: By temperature: dlnm's rate ratio against 16 °C, summed over lags, and its 95% limits.
DLNM = {
    14: (1.04, 0.97, 1.12),
    18: (1.01, 0.98, 1.05),
    20: (1.09, 1.03, 1.15),
    22: (1.20, 1.10, 1.29),
    24: (1.27, 1.17, 1.38),
    26: (1.30, 1.10, 1.53),
}


def main():
    days = london(common.arguments(__doc__, data=True).data, with_temperature=True)
    study = {"time": "period", "method": "series", "progress": False}
    common.header("Lags", "gnm (SE)", "geoconf (SD)")
    for lag, (effect, error) in GNM.items():
        own = days.spconf.fit("deaths", "tmean", lag=lag, **study).effect.iloc[0]
        common.row(f"0 to {lag}", f"{effect:.4f} ({error:.4f})", f"{own['mean']:.4f} ({own['sd']:.4f})")

    fit = days.spconf.fit("deaths", "tmean", lag=3, shape="smooth", **study)
    draws = response_draws(fit._record, 0, np.array([16.0, *DLNM]))
    common.header("°C", "dlnm", "geoconf", "Ratio of the bands' widths")
    for (degrees, (ratio, lower, upper)), own in zip(DLNM.items(), (draws[:, 1:] - draws[:, :1]).T):
        low, high = np.exp(np.quantile(own, [0.025, 0.975]))
        common.row(
            degrees,
            f"{ratio:.2f} ({lower:.2f} to {upper:.2f})",
            f"{np.exp(own.mean()):.2f} ({low:.2f} to {high:.2f})",
            f"{np.log(high / low) / np.log(upper / lower):.2f}",
        )


if __name__ == "__main__":
    main()
