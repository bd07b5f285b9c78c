"""Files that a release saved still give what they gave, through public names alone."""

import json
import shutil
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hawkes_lab as hl
from tests.fixtures.observing import further_draws, observe

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED = json.loads((FIXTURES / "format_1.json").read_text(encoding="utf-8"))


@cache
def released(name):
    return hl.load(FIXTURES / name)


def flat(value, place=""):
    if not isinstance(value, dict | list) or not value:
        return {place: repr(value) if isinstance(value, dict | list) else value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in flat(item, f"{place}/{key}").items()}


def close_to(record):
    close = partial(pytest.approx, rel=1e-5, abs=1e-9, nan_ok=True)
    return {k: close(v) if isinstance(v, float) else v for k, v in flat(record).items()}


def test_every_saved_file_has_its_values_on_record():
    files = {file.relative_to(FIXTURES).as_posix() for file in FIXTURES.glob("format_1*/*.nc")}
    assert files | {file.name for file in FIXTURES.glob("*.nc")} == set(RELEASED)


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASED)
def test_a_released_file_gives_what_it_gave_and_saves_again(name, tmp_path):
    value = released(name)
    assert flat(observe(value)) == close_to(RELEASED[name]["gives"])
    value.save(tmp_path / "again.nc")
    assert hl.load(tmp_path / "again.nc") == value


@pytest.mark.parametrize("name", [name for name in RELEASED if "further_draws" in RELEASED[name]])
def test_a_released_fit_draws_what_it_would_have_drawn(name):
    drawn = further_draws(released(name))
    assert flat(drawn) == close_to(RELEASED[name]["further_draws"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "lengths"),
    [("warmup", {"warmup": 60, "draws": 10}), ("draws", {"warmup": 12, "draws": 40})],
)
def test_the_same_call_goes_on_from_a_released_checkpoint(stage, lengths, tmp_path):
    file = shutil.copy(FIXTURES / f"format_1/checkpoint_in_{stage}.nc", tmp_path)
    saved = hl.load(file)
    had = saved.posterior.sizes["draw"] if saved.has_estimate else 0
    with pytest.warns(hl.HawkesWarning, match="going on from the checkpoint"):
        fit = hl.fit(saved.events, chains=2, seed=1, progress=False, checkpoint=file, **lengths)
    assert fit.posterior.equals(saved.draw_more(lengths["draws"] - had, progress=False).posterior)


def test_draws_added_to_a_released_fit_are_saved_with_their_energy(tmp_path):
    old = released("format_1_mcmc.nc")
    assert "energy" not in old.to_arviz().sample_stats
    old.draw_more(3, progress=False).save(file := tmp_path / "longer.nc")
    with xr.open_dataset(file, group="sample_stats", engine="h5netcdf") as stats:
        kinetic = (stats.energy + stats.lp).to_numpy()
    assert np.isnan(kinetic[:, :10]).all()
    assert (kinetic[:, 10:] > 0).all()
