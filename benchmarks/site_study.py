"""The continuous study with the exposure known only at the sites, for three ways of placing them."""

from common import arguments, few, header, row, scores

from geoconf.simulation import continuous_design, run_study

if __name__ == "__main__":
    given = arguments(__doc__, sets=60)
    header("Sites", "Scenario", "RMSE", "Bias", "SD", "Coverage", "Flagged")
    for place, sites in enumerate(("grid", "uniform", "clustered"), 1):
        for scenario in few((1, 3, 5)):
            design = continuous_design(scenario, sites, finer_exposure=False)
            seed = 10 * place + scenario
            table = run_study(design, {"pc": {"draws": 400}}, n_sets=given.sets, seed=seed, n_jobs=given.jobs)
            row(sites, scenario, *scores(table.loc["pc"]), int(table.flagged.item()))
