"""Every public name shows its real signature, and has a numpydoc docstring whose example runs."""

import doctest
import inspect
import warnings

import numpy as np
import pytest
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import hawkes_lab as hl
from scripts import api

# Sections in order, a summary, and parameters and results that have types and descriptions.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "SS02", "SS03", "SS06", "PR04", "PR07", "PR10"}
CHECKS |= {"RT01", "RT03", "EX01"}
ONLY_REFUSE = {"unknown", "unrecognised"}  # these catch misspelt keywords, and take none

PUBLIC = {name: api.resolve(name) for name in sorted({*api.exported(), *api.pinned()})}
CALLABLES = [name for name, value in PUBLIC.items() if callable(value)]
CLASSES = [name for name in CALLABLES if inspect.isclass(PUBLIC[name])]
CALLED = [name for name in CALLABLES if name not in api.RESULTS]
PROPERTIES = [name for name in PUBLIC if name not in CALLABLES and hasattr(PUBLIC[name], "__get__")]
FIELDS = [name for name in PUBLIC if name not in CALLABLES + PROPERTIES]


def entries(name, section):
    """The type of each name in a section, where one entry may list several names."""
    found = NumpyDocString(inspect.getdoc(PUBLIC[name]))[section]
    return {each.strip(): entry.type for entry in found for each in entry.name.split(",")}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [each for each in found if each.name not in {"self", *ONLY_REFUSE}]


@pytest.mark.parametrize("name", CALLABLES)
def test_the_docstring_is_valid_numpydoc(name):
    errors = validate(f"hawkes_lab.{name}")["errors"]
    assert not [message for code, message in errors if code in CHECKS]


@pytest.mark.parametrize("name", CALLED)
def test_the_documented_parameters_are_those_of_the_signature(name):
    documented = {key.lstrip("*"): kind for key, kind in entries(name, "Parameters").items()}
    real = parameters(PUBLIC[name])
    assert list(documented) == [each.name for each in real]
    for each in real:
        if each.default is not each.empty:
            kind = documented[each.name].replace('"', "'")
            is_optional = each.default is None and kind.endswith("optional")
            assert is_optional or kind.endswith(f"default {each.default!r}"), each.name


@pytest.mark.parametrize("name", sorted(set(CALLED) & set(CLASSES)))
def test_a_class_shows_the_keywords_that_build_it(name):
    assert parameters(PUBLIC[name]) == parameters(PUBLIC[name].__init__)


def test_no_signature_hides_its_keywords():
    hiding = {
        name
        for name in CALLED
        for each in parameters(PUBLIC[name])
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    }
    assert hiding == {"extend.Kernel"}  # whose keywords are declared by each subclass


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_has_a_docstring_of_its_own(name):
    own = vars(PUBLIC[name])["__doc__"]
    assert own
    assert not own.startswith(f"{PUBLIC[name].__name__}(")  # as a dataclass makes up


def test_every_property_has_a_summary():
    assert not [name for name in PROPERTIES if not PUBLIC[name].__doc__]


def test_every_field_is_documented_by_its_class():
    def is_documented(owner, field):
        return field in entries(owner, "Attributes") | entries(owner, "Parameters")

    assert not [name for name in FIELDS if not is_documented(*name.rsplit(".", 1))]


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_runs_and_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"hl": hl, "np": np, "__name__": "example"}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    report = []
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        failed, attempted = runner.run(example, out=report.append)
    pyplot.close("all")
    assert attempted
    assert not failed, "".join(report)
