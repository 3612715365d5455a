"""Table 1 of Guan et al.: five scenarios on a 40 × 40 grid."""

from common import arguments, few, header, row, scores

from geoconf.simulation import discrete_design, run_study

METHODS = {
    "standard": {"method": "standard"},
    "parsimonious": {"method": "parsimonious"},
    "pc": {},
    "r2": {"prior": "r2"},
    "decay": {"prior": "decay"},
    "multiscale": {"method": "multiscale"},
}
#: RMSE, bias and coverage × 100, by scenario.
PUBLISHED = {
    "standard": [(1.3, 0.0, 95.4), (19.0, 18.9, 0), (34.4, 34.4, 0), (5.6, 5.4, 4.0), (8.8, 8.7, 0)],
    "parsimonious": [(1.3, -0.1, 94.4), (16.1, 16.1, 0), (27.1, 27.0, 0), (1.6, 0.4, 90.4), (1.5, -0.3, 95.0)],
    "pc": [(4.1, 0.0, 95.2), (7.9, -0.7, 95.4), (9.0, 0.7, 96.4), (8.4, -0.7, 96.6), (9.9, -0.8, 94.2)],
    "r2": [(4.0, 0.1, 95.0), (8.0, -0.4, 96.6), (9.3, 1.0, 96.0), (8.4, -0.2, 95.8), (9.9, -0.8, 95.0)],
}

if __name__ == "__main__":
    given = arguments(__doc__, sets=500)
    header("Scenario", "Method", "RMSE", "Bias", "SD", "Coverage", "Paper: RMSE, bias, coverage", "Flagged")
    for scenario in few(range(1, 6)):
        table = run_study(discrete_design(scenario), METHODS, n_sets=given.sets, seed=scenario, n_jobs=given.jobs)
        for method, result in table.iterrows():
            paper = ", ".join(map(str, PUBLISHED[method][scenario - 1])) if method in PUBLISHED else ""
            row(scenario, method, *scores(result), paper, int(result.flagged))
