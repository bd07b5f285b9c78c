import os
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl
from hawkes_lab import registry
from tests.inference.support import (
    ONE,
    SHAPES,
    SHORT,
    TWO,
    C,
    E,
    fit,
    mle,
    model_shapes,
    more,
    path,
)

FORMAT_1 = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def round_trip(tmp_path_factory):
    file = tmp_path_factory.mktemp("saved") / "value.nc"

    def through_a_file(value):
        value.save(file)
        loaded = hl.load(file)
        assert loaded == value
        return loaded

    return through_a_file


@pytest.fixture
def saved(tmp_path):
    fit(path(TWO, 60), **SHORT).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("method", ["mle", "mcmc"])
@pytest.mark.parametrize("shape", SHAPES[-5:])
def test_a_loaded_fit_is_the_fit_that_was_saved(shape, method, round_trip):
    events, keywords = model_shapes()[shape]
    result = fit(events, method=method, **keywords, **SHORT)
    loaded = round_trip(result)
    assert (repr(loaded), loaded.model, loaded.priors) == (
        repr(result),
        result.model,
        result.priors,
    )
    if method == "mcmc":
        assert more(loaded, 25) == fit(events, **keywords, **SHORT | {"draws": 65})


def test_drawing_more_leaves_the_earlier_fit_alone():
    earlier = fit(C, **SHORT)
    assert more(more(earlier, 1), 9, threads=2) == more(earlier, 10)
    assert earlier == fit(C, **SHORT)


names = st.text(max_size=5) | st.integers(-5, 2**40) | st.sampled_from([0.5, "a/b", "0", "地震"])


@st.composite
def any_events(draw):
    ticks = np.array(draw(st.lists(st.integers(0, 10**12), max_size=8)), dtype=np.int64)
    type_names = draw(st.lists(names, min_size=1, max_size=3, unique_by=str))
    types = [draw(st.sampled_from(type_names)) for _ in ticks]
    values = st.sampled_from(
        [st.floats(allow_nan=False, allow_infinity=False), st.text(max_size=3)]
    )
    marks = {
        name: draw(st.lists(draw(values), min_size=len(ticks), max_size=len(ticks)))
        for name in draw(st.sets(st.text(max_size=4), max_size=2))
    }
    zone = draw(st.sampled_from(["numbers", None, "UTC", "Asia/Tokyo", "+05:30"]))
    if zone == "numbers":
        times, start, end = ticks / 7, -1.0, 1e12
    else:
        start = pd.Timestamp("2024-03-31 00:59:59.123456789", tz=zone)
        times, end = start + pd.to_timedelta(ticks, "ns"), start + pd.Timedelta(hours=1)
    unit = draw(st.sampled_from([None, "ms", "day"]))
    types = pd.Series(types, dtype=object)
    events = hl.Events(
        times, types, start=start, end=end, marks=marks, unit=unit, type_names=type_names
    )
    return events.window(events.end * draw(st.sampled_from([0, 0.1])))


@settings(max_examples=25, deadline=None)
@given(events=any_events())
def test_any_events_survive_a_file(events, round_trip):
    loaded = round_trip(events)
    assert repr(loaded) == repr(events)
    pd.testing.assert_frame_equal(loaded.to_frame(), events.to_frame())
    assert not loaded.times.flags.writeable


@settings(max_examples=10, deadline=None)
@given(events=any_events(), method=st.sampled_from(["mle", "mcmc"]), seed=st.integers(0, 2**80))
def test_a_fit_to_any_events_survives_a_file(events, method, seed, round_trip):
    result = fit(events, method=method, seed=seed, chains=1, warmup=5, draws=3)
    assert repr(round_trip(result)) == repr(result)


positive = st.floats(1e-100, 1e100)
entries = st.one_of(
    positive,
    st.none(),
    *(st.builds(prior, positive, positive) for prior in (hl.Gamma, hl.LogNormal, hl.Normal)),
    st.builds(hl.HalfNormal, positive),
    st.builds(hl.Uniform, st.just(0), positive),
)


@settings(max_examples=20, deadline=None)
@given(data=st.data(), size=st.integers(1, 3), strength=st.sampled_from(["jump", "branching"]))
def test_any_model_survives_a_file(data, size, strength, round_trip):
    row = st.lists(entries, min_size=size, max_size=size)
    matrix = st.lists(row, min_size=size, max_size=size)
    model = hl.Hawkes(
        baseline=data.draw(row),
        kernel=hl.Exponential(**{strength: data.draw(matrix)}, decay=data.draw(matrix)),
        types=data.draw(st.none() | st.lists(names, min_size=size, max_size=size, unique_by=str)),
        initial=data.draw(st.none() | positive),
    )
    assert repr(round_trip(model)) == repr(model)


@pytest.mark.parametrize("method", ["cluster", "thinning"])
def test_a_simulation_keeps_its_model_and_parents(method, round_trip):
    events = hl.simulate(TWO, end=30, seed=1, method=method)
    np.testing.assert_array_equal(round_trip(events).parents, events.parents)
    assert round_trip(events.window(10, 20)).model == TWO


def test_a_function_is_saved_as_a_table_of_its_values(tmp_path):
    model = hl.Hawkes(baseline=lambda t: 2 + np.sin(t), kernel=ONE.kernel)
    events = hl.simulate(model, end=20, seed=1)
    events.save(tmp_path / "events.nc")
    loaded = hl.load(tmp_path / "events.nc")
    assert loaded.model.log_likelihood(loaded) == pytest.approx(
        model.log_likelihood(events), rel=1e-4
    )
    with pytest.raises(hl.InputError, match="needs a window"):
        model.save(tmp_path / "model.nc")


def test_the_file_holds_arviz_s_groups(saved):
    expected = hl.load(saved).to_arviz()
    with xr.open_datatree(saved, engine="h5netcdf") as tree:
        assert tree.attrs["hawkes_lab_format"] == 1
        for group in ("posterior", "sample_stats", "observed_data"):
            xr.testing.assert_equal(tree[group].to_dataset(), expected[group].to_dataset())


def test_a_file_can_be_saved_over_the_one_it_was_loaded_from(saved):
    longer = more(hl.load(saved), 5)
    longer.save(saved)
    assert hl.load(saved) == longer


@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved, failure, monkeypatch):
    def fail(_):
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        E.save(saved)
    assert saved.read_bytes() == before
    assert os.listdir(saved.parent) == [saved.name]


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.00005, 0.01, 0.5, 0.999])
def test_a_file_that_is_cut_off_is_refused(saved, share):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(hl.InputError, match=r"cut off or damaged.*earlier save"):
        hl.load(saved)


def test_a_file_that_is_replaced_while_it_is_read_gives_the_older_value(saved, monkeypatch):
    older, open_file = hl.load(saved), h5py.File

    def replace_and_open(*arguments, **options):
        monkeypatch.undo()
        C.save(saved)
        return open_file(*arguments, **options)

    monkeypatch.setattr(h5py, "File", replace_and_open)
    assert hl.load(saved) == older
    assert hl.load(saved) == C


def test_one_changed_number_is_noticed(saved):
    with h5py.File(saved, "r+") as file:
        file["hawkes_lab/float64"][3] += 1e-9
    with pytest.raises(hl.InputError, match="checksum"):
        hl.load(saved)


def test_a_foreign_file_is_refused(tmp_path):
    xr.Dataset({"x": ("n", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["x"] = [1.0]
    (tmp_path / "table.csv").write_text("time\n1\n")
    pd.DataFrame({"x": [1]}).to_pickle(tmp_path / "frame.pkl")
    for file in tmp_path.iterdir():
        with pytest.raises(hl.InputError, match="not saved by Hawkes Lab"):
            hl.load(file)


def test_a_newer_format_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["hawkes_lab_format"] = 2
    with pytest.raises(hl.InputError, match=r"format 2.*Upgrade"):
        hl.load(saved)


def test_a_kernel_from_a_later_release_asks_for_an_upgrade(saved, monkeypatch):
    monkeypatch.delitem(registry._kinds, "Exponential")
    with pytest.raises(hl.InputError, match=r"holds a.*Exponential.*Upgrade"):
        hl.load(saved)


def test_a_wrong_path_is_refused(tmp_path):
    with pytest.raises(hl.InputError, match="there is no file"):
        hl.load(tmp_path / "missing.nc")
    for place in (tmp_path, tmp_path / "missing" / "events.nc"):
        with pytest.raises(hl.InputError, match="folder that exists"):
            E.save(place)
    for use in (hl.load, E.save):
        with pytest.raises(hl.InputError, match="not a path"):
            use(None)


def test_an_mcmc_fit_in_format_1_still_loads_and_draws_more():
    result = hl.load(FORMAT_1 / "format_1_mcmc.nc")
    events = result.events
    assert (events.type_names, len(events), len(events.history)) == (("buy", "sell"), 10, 3)
    assert events.origin == pd.Timestamp("2024-03-01 09:00", tz="Europe/Berlin")
    assert events.marks["size"].tolist() == list(range(3, 13))
    assert result.priors["decay"] == hl.LogNormal(0, 1)
    with xr.open_dataset(
        FORMAT_1 / "format_1_mcmc.nc", group="posterior", engine="h5netcdf"
    ) as old:
        xr.testing.assert_allclose(more(result, 5).posterior.isel(draw=slice(10)), old)


def test_draws_saved_without_their_energy_gain_it_from_there_on():
    result = hl.load(FORMAT_1 / "format_1_mcmc.nc")
    assert "energy" not in result.result.statistics(slice(None))
    energy = more(result, 20).result.statistics(slice(None))["energy"]
    assert np.isnan(energy[:, :-20]).all()
    assert np.isfinite(energy[:, -10:]).all()


def test_a_maximum_likelihood_fit_in_format_1_still_loads():
    result = hl.load(FORMAT_1 / "format_1_mle.nc")
    assert result.events == C
    np.testing.assert_allclose(result.summary(), mle(C).summary(), rtol=1e-5)


def test_an_etas_fit_in_format_1_still_loads():
    result = hl.load(FORMAT_1 / "format_1_etas.nc")
    assert result.log_likelihood == pytest.approx(-68.5877538)
    assert result.etas().estimate["b"] == pytest.approx(1.096649)


def test_a_fit_of_learned_kernels_and_vector_marks_in_format_1_still_loads():
    result = hl.load(FORMAT_1 / "format_1_vector_marks.nc")
    assert result.events.marks["x"].shape == (29, 3)
    np.testing.assert_allclose(result.model.kernel(0.1)[0, 0], [0.05683825, 0.43240479], rtol=1e-6)
    np.testing.assert_allclose(result.model.marks.mean[0], [1.426418, 1.959675, 2.66102], rtol=1e-6)
