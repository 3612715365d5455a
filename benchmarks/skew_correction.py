"""The fast route on US counties against the exact sampler, with and without its correction for skew."""

from unittest import mock

from common import arguments, header, row, sized, us_counties

from geoconf.inference import pseudo_data


def untilted(family, dispersion, old, mean, variance, points=None):
    """Newton's step in place of expectation propagation, so that the sweeps end at the Laplace approximation."""
    new = pseudo_data.newton_pseudo(family, dispersion, mean)
    ratio = family.log_likelihood(mean, dispersion) + old.precision * (mean - old.location) ** 2 / 2
    pull = new.precision * (new.location - mean) - old.precision * (old.location - mean)
    return pseudo_data.Tilted(ratio, mean + variance * pull, variance, 0 * mean, new)


if __name__ == "__main__":
    counties, covariates = us_counties(arguments(__doc__, data=True).data)

    def fit(**options):
        return counties.spconf.fit("deaths", "pm25", covariates, family="negbin", population="population", **options)

    exact = fit(inference="mcmc", draws=sized(2000, 20))
    fast = fit()
    with mock.patch.object(pseudo_data, "tilt", untilted):
        laplace = fit()
    header("Gap from MCMC, in posterior SDs", "Effect", "Intercept", "Worst covariate", "Worst parameter")
    for label, each in (("Fast route", fast), ("Laplace approximation alone", laplace)):
        effect, coefficients, parameters = (
            ((getattr(each, name)["mean"] - getattr(exact, name)["mean"]) / getattr(exact, name)["sd"]).abs()
            for name in ("effect", "coefficients", "parameters")
        )
        row(label, *(f"{gap.max():.2f}" for gap in (effect, coefficients[:1], coefficients[1:], parameters)))
