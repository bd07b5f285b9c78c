import shutil

from benchmarks import table


def test_the_readme_s_figures_are_those_of_the_performance_page():
    assert table.measured(table.README).splitlines() == table.headlines()
    assert len(table.headlines()) == 2 + len(table.HEADLINES)


def test_measuring_one_group_again_leaves_the_others_and_their_settings(monkeypatch, tmp_path):
    for name in ("RESULTS", "TARGETS", "README"):
        monkeypatch.setattr(table, name, shutil.copy(getattr(table, name), tmp_path / name))
    for group, setting, result in (("mle", "One.", "2×"), ("etas", "Two.", "3×")):
        monkeypatch.setattr(table, "_setting", lambda setting=setting: setting)
        line = f"| {group} | 1 type | 1 | 5 ms | another 10 ms | {result} | ≥ 2×, met |"
        table.replace_rows(group, [line], ["mle", "etas"])
    lines = table.measured(table.RESULTS).splitlines()
    assert [line.split(" | ")[-1] for line in lines[2:4]] == ["2× |", "3× |"]
    assert lines[-2:] == ["- `mle`: One.", "- `etas`: Two."]
    assert table.measured(table.README).endswith("250,000 events | 5 ms | 2× |")
