"""Table 2 of Guan et al.: five scenarios at 529 sites, with the exposure known on a 50 × 50 grid."""

from common import arguments, few, header, row, scores

from geoconf.simulation import continuous_design, run_study

#: RMSE, bias and coverage × 100, by scenario.
PUBLISHED = {
    "standard": [(4.6, 0.1, 96), (13.0, 11.8, 35), (17.9, 17.2, 8), (5.9, 3.2, 90), (7.3, 4.7, 77)],
    "bivariate": [(14.3, -3.9, 94.9), (26.2, -20.8, 68), (50.6, -45.2, 27), (15.4, -10.6, 82), (16.3, -12.2, 70)],
    "parsimonious": [(33.2, -6.5, 90.9), (82.6, -77.1, 7), (116.4, -110.8, 0), (49.2, -34.8, 76), (63.0, -54.7, 30)],
    "semiparametric": [(6.9, 0.5, 94.9), (7.4, 0.3, 93), (6.7, 0.1, 95), (6.8, 0.4, 95), (7.9, -0.8, 90)],
}

if __name__ == "__main__":
    given = arguments(__doc__, sets=50)
    methods = {method: {"method": method, "draws": 400} for method in few((*PUBLISHED, "multiscale"))}
    header("Scenario", "Method", "RMSE", "Bias", "SD", "Coverage", "Paper: RMSE, bias, coverage", "Flagged")
    for scenario in few(range(1, 6)):
        table = run_study(continuous_design(scenario), methods, n_sets=given.sets, seed=scenario, n_jobs=given.jobs)
        for method, result in table.iterrows():
            paper = ", ".join(map(str, PUBLISHED[method][scenario - 1])) if method in PUBLISHED else ""
            row(scenario, method, *scores(result), paper, int(result.flagged))
