"""Every tutorial runs, warns only where its text says so, and shows what its text claims.

The quickstart has its own tests, in `test_demo.py` and in the browser.
"""

import os
import re

import nbformat
import pytest
from jupyter_client.manager import KernelManager

from scripts.tutorials import run, tutorials

# Each line is evaluated after the tutorial's last cell.
CLAIMS = {
    "simulation": """
        family_size == approx(4, rel=0.03)
        len(thinned.thinning.rejected_times) >= 5
        np.allclose(gaps["compensator's clock"].agg(["mean", "std"]), 1, atol=0.05)
        hl.check(model, raced).passed
        np.allclose(moments, moments.loc["theory"], rtol=0.08)
        round(moments["var"]["theory"] / moments["mean"]["theory"]) == 15
    """,
    "aftershocks": """
        (round(magnitudes.b, 1), round(magnitudes.b_positive, 1)) == (0.7, 1.0)
        0.01 < forecast.chance_of_larger("mag") < 0.08
        plain.etas().estimate["mu"] > 5 > 1 > later.etas().estimate["mu"]
        ((outcome.lower <= outcome.observed) & (outcome.observed <= outcome.upper))[:2].all()
        (outcome.upper - outcome.lower).diff().iloc[1] < 0
        (outcome["median"] / outcome.observed).iloc[2] > 2
    """,
    "networks": """
        min(chain_fit.edge_probability.loc[pair] for pair in [("b", "a"), ("c", "b")]) > 0.99
        chain_fit.edge_probability.loc["c", "a"] < 0.2
        round(len(run), -3) == 10_000
        branching(running).loc["t04c10", "t13c10"] == round(between["run"].max(), 2) == 0.34
        np.trace(running.model.branching_matrix) > 2 * between["run"].sum()
        (links.loc["run, shifted"] < links.loc["run"] / 3).all()
        branching(fits["rest"]).loc["t04c10", "t13c10"] == 0
        not running.check().passed
        whole.model.size == 31 and whole.result.shortfall < 0.01
        (factors["1 ms"] < 1 / 3).sum() == 5 and (factors["8 ms"] > 1).all()
        (np.diag(hl.kernel_grid(whole, ["t01c17", "t10c18"]).areas.iloc[::-1]) < -0.1).all()
    """,
    "random_excitation": """
        np.allclose(moments.loc["Gamma"] / moments.loc["constant"], [1, 1.5], rtol=0.01)
        covers(seen, baseline=1, shape=0.5, rate=0.5, decay=2)
        correlation["drifting"] > 0.9 and correlation["independent"] < 0.5
    """,
    "learning_the_kernel": """
        not fits["exponential"].warnings
        (band := curve.kernel_bands(0.95).squeeze()).lag.size > 0
        band.upper.sel(lag=1.3, method="nearest") < band.lower.sel(lag=2.2, method="nearest") / 2
        scores.index[0] == scores.error.idxmin() == "curve"
        scores.index[-1] == scores.error.idxmax() == "exponential"
        error["smoothed"] < error["histogram"]
        (chart := hl.views.pages.fits.fit_page(learned).charts[0]).layers[-1].label == "Omori fit"
        (law := np.interp((band := chart.layers[0]).x, chart.layers[-1].x, chart.layers[-1].y)).size
        np.mean((band.y < law) & (law < band.top)) > 0.6
    """,
    "perfect_sampling": """
        cold[0] < 5 / 3 and hl.theory.mean_intensity(model, 20).item() < 0.99 * 5
        np.allclose(steady, 5, rtol=0.06)
        len(sim.past.times) > 0
        tilts["random draws a path"].idxmin() == 2
        (abs(tilts.rate - 5) < 2 * tilts["±"]).all()
        risk["cold start"] < 0.005 and risk["burn-in of 5"] < risk["perfect"] / 2
        risk["burn-in of 50"] == approx(risk["perfect"], abs=0.02)
    """,
    "prices": """
        0.95 < len(found) / len(crashes) <= 1
        fit.summary().estimate["branching[follower, leader]"] == approx(0.5, abs=0.06)
        fit.summary().estimate["branching[leader, follower]"] < 0.03
        ranking.index[0] == "leader to follower" and ranking.delta_aic.iloc[1] > 50
        chances["two crashes"] > 3 * chances["calm"]
    """,
    "traps": """
        estimates(drift_fits).branching.tolist() == approx([0.9, 0, 0.3], abs=0.07)
        "slower cannot be told apart" in drift_fits["0.0, smooth"].warnings[-1]
        estimates(clock_fits).branching.tolist() == approx([0.5, 0.1, 0.5, 0.5], abs=0.04)
        estimates(clock_fits).decay[["jittered", "rounded"]].tolist() == approx([2.5, 5], rel=0.15)
        estimates(cycle_fits).branching.tolist() == approx([0.5, 0.05], abs=0.05)
        p_values["flat"] < 0.05 < p_values["periodic"]
        spread["median"][20] < 0.75 and spread["90%"][20] - spread["10%"][20] > 0.5
        windows.events.mean()[20] == approx(40, abs=7)
        spread["median"][2000] == approx(0.8, abs=0.02)
    """,
    "your_data": """
        winner == "both" and (ranking.delta_held_out > 2 * ranking.delta_held_out_se)[1:].all()
        [name for name, each in fits.items() if not each.warnings] == ["both"]
        covers(fit, branching=0.4, decay=4) and check.passed
        backtest.coverage == approx(0.9, abs=0.1)
        forecast.history == events and hl.load("tutorial_fit.nc") == monitor.fit
    """,
    "conflict": """
        shares.estimate.tolist()[:2] == approx([0.85, 0.25], abs=0.03)
        shares.lower.iloc[2] > 0 and shares.estimate.iloc[2] == approx(0.1, abs=0.03)
        1 / steady.model.kernel.decay.item() == approx(9, abs=1.5)
        1 / drifting.model.kernel.decay.item() < 1
        check.passed and ranking.delta_aic["steady"] > 50
    """,
    "papers": """
        np.allclose(lim_1.events.unstack()["here"], lim_1.events.unstack()["printed"], rtol=0.025)
        all(np.allclose(strong[f"{way} mean"], strong.truth, rtol=0.12) for way in ("MLE", "MCMC"))
        lee["GBM", "GBM"] > 0.8 and lee["GBM", "Gamma"] < 0.5 and abs(lee["Gamma", "GBM"]) < 0.15
        chen_1.cost.round(4).equals(chen_1["printed cost"])
        (abs(chen_1["count"] - 4) < 2 * chen_1["±"]).all()
        round(hl.theory.optimal_tilt(two)[0], 4) == 0.0662
        np.allclose(*chen_2.loc["rate"].values, atol=5e-5)
        np.allclose(*chen_2.loc["best tilt"].values, atol=5e-4)
        np.allclose(*chen_2.loc["perfect"].values, atol=0.05)
        np.allclose(spectrum, formula) and np.allclose(measured, formula, rtol=0.3)
        abs(accepted["band, normal quantile"] - (1 - levels)).max() > 0.25
        ((vries_3.lower < vries_3.truth) & (vries_3.truth < vries_3.upper * 1.2)).all()
        vries_3.upper.max() < 5 and (vries_1["φ₂₁"].unstack()["here"] > 0).all()
        all(np.allclose(accepted[test], 1 - levels, atol=0.1) for test in ("arcsine", "band, here"))
    """.replace("strong", "lim_2.drop(['decay[0, 1]', 'decay[1, 0]'])"),
    "maps": """
        scores.index[0] == scores.gain_in_place.idxmax() == "power law"
        not check.passed and "places by cell" in str(check.advice)
        len(met) == 73 < forecast.summary()["median"].item() / 2
        caught > 0.5
    """,
    "live": """
        len(tracker.events.window(None, third_day)) == len(quakes.window(first_night, third_day))
        "03:20" < f"{tracker.alarms[0].time:%H:%M}" < "03:50" and tracker.alarms[0].time.day == 6
        tracker.alarms[0].direction == "high"
        newer.etas().estimate["alpha"] > fit.etas().estimate["alpha"] + 0.1
        (seen := len(quakes.window(tracker.now, tracker.now + 1))) <= tomorrow.upper.item()
        seen >= tomorrow.lower.item()
    """,
}
WARNINGS = {
    "maps": ["Small events are missing", "explodes"] * 2,
    "aftershocks": ["Small events are missing", "inside an aftershock sequence", "critical"],
    "networks": ["drifts", "'t01c05', 't01c10', 't01c11', 't10c17' for"],
    "conflict": ["drifts"],
    "prices": ["At a bound"],
    "traps": [
        "drifts",
        "share a timestamp",
        "were jittered",
        "has a cycle",
        "Unidentified",
    ],
}
# Draws differ between processors, and a short run may then fall just short of a diagnostic.
_MARGINAL = r"R-hat is 1\.0[12]|effective sample size is only \d{3}|\b\d of [\d,]+ draws diverged"
_JUDGE = """
import re, warnings
from pytest import approx
from hawkes_lab.views.widgets.base import _by_cell

def covers(fit, **truths):
    table = fit.summary()
    return all(table.lower[name] < value < table.upper[name] for name, value in truths.items())

print([claim for claim in {claims!r} if not eval(claim, globals())])
views = [view for _, made in _by_cell.values() for view in made]
print([view.error for view in views if view.error])
fitted = [view.fit for view in views if getattr(view, "fit", None)]
print([doubt for each in fitted for doubt in each.warnings if not re.search({marginal!r}, doubt)])
for view in views:
    view.close()
_by_cell.clear()
warnings.simplefilter("default", hl.HawkesWarning)
%reset -f
"""
LATER = {tutorial.stem[3:]: tutorial for tutorial in tutorials()[1:]}


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all, since loading the compiled code costs as much as a tutorial."""
    manager = KernelManager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    manager.start_kernel(cwd=tmp_path_factory.mktemp("tutorials"), env=environment)
    yield manager
    manager.shutdown_kernel(now=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", LATER)
def test_a_tutorial_shows_what_it_says(name, kernel):
    claims = [line.strip() for line in CLAIMS[name].strip().splitlines()]
    *cells, verdict = run(
        LATER[name], _JUDGE.format(claims=claims, marginal=_MARGINAL), kernel
    ).cells
    assert "".join(output.text for output in verdict.outputs).splitlines() == ["[]"] * 3
    streams = [out for cell in cells for out in cell.get("outputs", []) if "text" in out]
    said = "".join(stream.text for stream in streams if stream.name == "stderr")
    warned = re.findall(rf"\w*(?:Warning|Error): (?!.*(?:{_MARGINAL})).*", said)
    expected = WARNINGS.get(name, [])
    assert len(warned) == len(expected), warned
    assert all(words in warning for words, warning in zip(expected, warned, strict=True)), warned


def test_each_asks_a_question_and_ends_with_an_exercise_and_the_way_on():
    course = tutorials()
    for tutorial, following in zip(course, [*course[1:], None], strict=True):
        cells = nbformat.read(tutorial, as_version=4).cells
        assert cells[0].source.splitlines()[0].endswith("?")
        assert "## Try it yourself" in cells[-1].source
        assert following is None or f"({following.name})" in cells[-1].source
        assert not any(cell.get("outputs") for cell in cells)
