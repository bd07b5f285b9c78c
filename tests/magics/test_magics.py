"""The magics in a real shell with no kernel, as in the terminal."""

import pandas as pd
import pytest
from IPython.core.completer import provisionalcompleter
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import hawkes_lab as hl
from hawkes_lab.views.cells import simulation_cell
from tests.analysis.examples import mle
from tests.model import parts

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
BODY = "baseline = 0.5\nbranching = 0.5\ndecay = 2.0\nend = 1000\nseed = 1\n"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path))
    shell.run_line_magic("load_ext", "hawkes_lab")
    shell.user_ns["events"] = hl.simulate(MODEL, end=1000, seed=1)
    yield shell
    shell.cleanup()
    InteractiveShell.clear_instance()


def run(shell, cell):
    shell.run_cell(cell).raise_error()
    return shell.user_ns


def test_simulating_is_a_thin_call_and_binds_only_its_output(shell):
    before = set(shell.user_ns)
    shell.run_cell_magic("hawkes_simulate", "-o sim", "half = 0.5\n" + BODY.replace("0.5", "half"))
    assert set(shell.user_ns) - before == {"sim"}
    assert shell.user_ns["sim"] == shell.user_ns["events"]


def test_fitting_is_a_thin_call_and_prints_the_summary(shell, capsys):
    space = run(shell, "%%hawkes_fit events -o fit\ndecay = LogNormal(0, 1)\nseed = 3")
    direct = hl.fit(space["events"], decay=hl.LogNormal(0, 1), seed=3)
    assert space["fit"].posterior.equals(direct.posterior)
    assert "r_hat" in capsys.readouterr().out


def test_a_model_on_the_line_can_have_its_numbers_changed(shell):
    space = run(shell, "%%hawkes_simulate events.model -o sim\ndecay = 7\nend = 10")
    assert space["sim"].model == hl.Hawkes(
        baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=7)
    )


@pytest.mark.parametrize(
    "data", ['"my -o file.csv"', "table", "table[table.when > -1]", "events.window(0, 1000)"]
)
def test_the_data_is_any_expression_or_a_quoted_path(shell, data):
    table = shell.user_ns["table"] = pd.DataFrame({"when": shell.user_ns["events"].times})
    table.to_csv("my -o file.csv", index=False)
    space = run(shell, f"%%hawkes_fit {data} -o fit  # a remark\nmethod = 'mle'")
    assert len(space["fit"].events) == len(table)


def test_background_binds_a_handle(shell):
    space = run(shell, "%hawkes_fit events --background -o handle")
    assert space["handle"].wait().posterior.sizes["draw"] == 1000
    with pytest.raises(AttributeError, match=r"\.wait\(\)\.summary"):
        space["handle"].summary()


def test_config_sets_defaults_and_the_body_overrides_them(shell):
    run(shell, "%config HawkesMagics.chains = 2\n%config HawkesMagics.draws = 700")
    sizes = run(shell, "%%hawkes_fit events -o fit\ndraws = 800")["fit"].posterior.sizes
    assert (sizes["chain"], sizes["draw"]) == (2, 800)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("%%hawkes_simulate\nbaseline = 1\ndecya = 2", "line 3: unknown name 'decya'.*'decay'"),
        ("%%hawkes_simulate\nalpha = 1", "line 2: .*use 'jump'"),
        ("%%hawkes_simulate\nbaseline = 1\ndecay = 1", "branching needs a number"),
        ("%%hawkes_simulate\nbaseline = 1\njump = [[1, 2]]\ndecay = 1", "line 3: .*jump"),
        ("%%hawkes_simulate\nbaseline = 1\njump = 1\ndecay = -1", "line 4: .*decay"),
        ("%%hawkes_simulate\nbaseline = 1\nbaseline = 2", "line 3: .*already set on line 2"),
        ("%%hawkes_simulate\nbaseline = (", "line 2: .*name = value"),
        ("%%hawkes_simulate\nprint(1)", "line 2: only assignments"),
        ("%%hawkes_simulate\nbaseline = 1 / 0", "line 2: ZeroDivisionError"),
        ("%%hawkes_simulate -o 1x\nbaseline = 1", "line 1: -o takes one variable"),
        ("%%hawkes_fit evnts\nchains = 2", "line 1: 'evnts' is not defined.*'events'"),
        ("%%hawkes_fit events\ndecay = Lognormal(0, 1)", "line 2: .*'LogNormal'"),
        ("%%hawkes_fit events --backgrond\nchains = 2", "line 1: .*'--background'"),
        ("%%hawkes_fit events\nseed = 1\nmethod = 'mel'", "line 3: .*'mle'"),
        ("%%hawkes_fit 'absent.csv'\nseed = 1", "line 1: .*absent.csv"),
        ("%%hawkes_fit quakes.csv\nseed = 1", "line 1: .*file names in quotes"),
        ("%%hawkes_simulate -O sim\nbaseline = 1", "line 1: unknown option -O.*-o NAME"),
        ("%%hawkes_simulate -osim\nbaseline = 1", "line 1: unknown option -osim.*-o NAME"),
        ("%%hawkes_fit events -out fit\nseed = 1", "line 1: unknown option -out.*-o NAME"),
        ("%%hawkes_fit events --out fit\nseed = 1", "line 1: unknown option --out.*-o NAME"),
        ("%%hawkes_fit events -background\nseed = 1", "line 1: .*'--background'"),
        ("%%hawkes_simulate\ntheory = true", "line 2: .*Did you mean True"),
        ("%%hawkes_simulate events.model\ntheory = 'no'", "line 2: .*True or False"),
        ("%%hawkes_simulate events.model\nstationary = 'no'", "line 2: .*True or False"),
        ("%%hawkes_simulate events.model\nend = inf", "line 2: end .*finite"),
        ("%%hawkes_simulate\nmu = 0.5", "line 2: .*Did you mean 'baseline'"),
        ("%%hawkes_fit\nchains = 2", "line 1: say what to fit"),
    ],
)
def test_a_mistake_is_one_line_with_its_number_and_no_traceback(shell, capsys, cell, message):
    with pytest.raises(UsageError, match=message):
        run(shell, cell)
    printed = capsys.readouterr()
    assert (printed.out + printed.err).count("\n") == 1


def test_a_warning_is_a_plain_line(shell, capsys):
    run(shell, "%%hawkes_fit events\nmethod = 'mle'\ndecay = Gamma(1, 1)")
    assert capsys.readouterr().err.startswith("HawkesWarning: maximum likelihood ignores priors")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("%%hawkes_fit x\nchai", "chains = "),
        ("%%hawkes_fit x\ndecay = LogN", "LogNormal"),
        ("%%hawkes_fit eve", "events"),
        ("%hawkes_fit eve", "events"),
        ("%%hawkes_simulate events.mo", "events.model"),
        ("%%hawkes_fit events --b", "--background"),
        ("%%hawkes_simulate etas -o sim\nalp", "alpha = "),
    ],
)
def test_keywords_and_priors_complete(shell, text, expected):
    shell.user_ns["etas"] = parts.model_of("omori", "flat", "exponential")
    with provisionalcompleter():
        found = list(shell.Completer.completions(text, len(text)))
    assert any(
        (text[: each.start] + each.text).endswith((f" {expected}", f"\n{expected}"))
        for each in found
    )


def test_a_question_mark_gives_help(shell, capsys):
    run(shell, "%%hawkes_fit?")
    assert "--background" in capsys.readouterr().out


@pytest.mark.parametrize("data", ["quakes", "quakes.to_frame()[['time', 'mag']]"])
def test_marks_may_be_a_law_and_its_column_is_then_read(shell, data):
    shell.user_ns["quakes"] = quakes = hl.datasets.load("ridgecrest").above("mag", 4)
    body = "marks = GutenbergRichter('mag')\nbranching = 0\nmethod = 'mle'"
    fit = run(shell, f"%%hawkes_fit {data} -o fit\n{body}")["fit"]
    assert isinstance(fit.model.marks, hl.GutenbergRichter)
    assert fit.events.marks["mag"].tolist() == quakes.marks["mag"].tolist()


def resampling_model():
    events = hl.simulate(parts.model_of("omori", "flat", "exponential"), end=100, seed=1)
    return mle(events, kernel=hl.Omori(), impact=hl.ExponentialImpact("mag")).model


@pytest.mark.parametrize(
    ("make", "sources"),
    [
        (lambda: parts.model_of("sum", "piecewise", "power"), {}),
        (lambda: parts.model_of("power", "periodic", "exponential", 2), {}),
        (lambda: parts.inhibited("softplus"), {}),
        (lambda: parts.model_of("custom", "covariates"), {}),
        (lambda: parts.model_of("custom"), {"kernel": "given.kernel"}),
        (resampling_model, {}),
    ],
)
def test_a_model_written_as_a_cell_simulates_the_same_after_its_numbers_change(
    shell, make, sources
):
    given = shell.user_ns["given"] = make()
    moved = given.with_entries({name: 1.01 * value for name, value in given.values.items()})
    cell = simulation_cell(moved, {"end": 20, "seed": 1}, {"model": "given", **sources}, "sim")
    expected = hl.simulate(moved, end=20, seed=1)
    assert run(shell, cell)["sim"].times.tolist() == expected.times.tolist()
