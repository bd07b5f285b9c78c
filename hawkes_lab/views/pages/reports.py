"""Pages for comparisons, excitation tests, rolling fits, back-tests and counts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.counts import Counts, describe_counts
from hawkes_lab.evaluation.backtesting import Backtest
from hawkes_lab.evaluation.comparison import Comparison
from hawkes_lab.evaluation.rolling import RollingFit
from hawkes_lab.fitting.excitation import ExcitationTest
from hawkes_lab.views.pages import timelines
from hawkes_lab.views.pages.checks import histogram
from hawkes_lab.views.shapes import (
    GREY,
    MAIN,
    MOST_CURVES,
    TRUTH,
    Chart,
    Dots,
    Layer,
    Page,
    Timeline,
    extent,
    short_names,
    shortened,
    steps,
    type_colour,
)

_MOST_PANELS = 8  # on one page


def bare_timeline(
    start: float, end: float, unit: str | None, origin: pd.Timestamp | None, charts: Sequence[Chart]
) -> Timeline:
    """Curves on a time axis, with no events."""
    nothing = Dots(np.empty(0), np.empty(0, dtype=np.int32), [])
    return Timeline(start, end, unit, origin, nothing, lambda low, high: list(charts))


def _unlabelled(layers: Sequence[Layer]) -> list[Layer]:
    """For a chart that shares the legend of the first."""
    return [replace(layer, label="") for layer in layers]


def _over_windows(table: RollingFit | Backtest, charts: Sequence[Chart]) -> Timeline:
    start, end = float(table["start"].min()), float(table["end"].max())
    return bare_timeline(start, end, table.attrs["unit"], table.attrs["origin"], charts)


def _ranking(table: Comparison, column: str, title: str, label: str) -> Chart:
    layers = []
    errors = table.get(f"{column}_se", np.zeros(len(table)))
    names = short_names(list(table.index), 30)
    for k, (name, value, error) in enumerate(zip(names, table[column], errors, strict=True)):
        if not np.isfinite(value):
            continue
        rank, colour = np.full(2, k + 1.0), type_colour(k)
        layers.append(Layer(rank, value + np.array([-2, 2]) * error, colour, width=2.0))
        layers.append(Layer(rank[:1], np.array([value]), colour, name, "points", width=4.0))
    ranks = {float(rank): str(rank) for rank in range(1, len(table) + 1, 1 + len(table) // 12)}
    chart = Chart(title, layers, "rank", label, x_range=(0.5, len(table) + 0.5), x_ticks=ranks)
    low, high = extent(chart, "y")
    return replace(chart, y_range=(low - 0.1 * (high - low), high + 0.1 * (high - low)))


def comparison_page(table: Comparison) -> Page:
    charts = [_ranking(table, "gain_per_event", "Gain over Poisson", "log-likelihood an event")]
    if "held_out" in table:
        charts = [replace(charts[0], title="Held-out gain, ± 2 errors")]
        charts.append(_ranking(table, "delta_held_out", "Behind the best", "log-likelihood"))
    charts.append(_ranking(table, "delta_aic", "AIC", "over the lowest"))
    charts = [chart for chart in charts if chart.layers]
    named = {layer.label for layer in charts[0].layers}
    for k, chart in enumerate(charts[1:], 1):  # each name is in one legend
        layers = [replace(a, label="") if a.label in named else a for a in chart.layers]
        charts[k], named = replace(chart, layers=layers), named | {a.label for a in layers}
    return Page(table.attrs["caption"], None, charts, len(charts), table.attrs["notes"], table)


def excitation_page(test: ExcitationTest) -> Page:
    ratios, far = test.null_statistics, test.statistic > 5 * test.null_statistics.max()
    chart = histogram("likelihood ratio", ratios, test.statistic, MAIN, "with no excitation")
    if far:  # the replicates would shrink to a line
        title = f"The observed ratio, {test.statistic:,.1f}, is far to the right"
        chart = replace(chart, title=title, layers=chart.layers[:1])
    return Page(test.describe(), None, [chart], 1, [test.verdict])


def _tracked(table: RollingFit, label: str) -> Chart:
    middles = (table["start"] + table["end"]).to_numpy() / 2
    estimate, lower, upper = (
        table[label + end].to_numpy(float) for end in ("", "_lower", "_upper")
    )
    known, finite = ~np.isnan(estimate), np.isfinite(estimate)
    ceiling = 2 * np.quantile(np.abs(estimate[finite]), 0.9) if finite.any() else 1.0
    if (bounded := np.isfinite(upper)).any():  # estimates near 0 would leave the band no room
        ceiling = max(ceiling, 1.5 * np.median(upper[bounded]))
    ceiling = max(ceiling, 1.05) if label == "spectral_radius" else ceiling or 1.0
    lower, upper = (np.clip(side[known], -ceiling, ceiling) for side in (lower, upper))
    shown, doubtful = np.minimum(estimate, ceiling), known & (table["doubts"] != "").to_numpy()
    layers = [Layer(middles[known], lower, MAIN, "interval", "band", upper, 0.25)]
    layers += [
        Layer(middles, shown),
        Layer(middles[known], shown[known], style="points", width=2.0),
    ]
    if doubtful.any():
        layers.append(
            Layer(middles[doubtful], shown[doubtful], TRUTH, "doubtful", "points", width=2.5)
        )
    if label != "spectral_radius":
        return Chart(shortened(label, 90), _unlabelled(layers))
    ends = np.array([table["start"].min(), table["end"].max()])
    layers.append(Layer(ends, np.ones(2), GREY, "critical", "dashed"))
    title = "Branching ratio" + " (drawn at the top where infinite)" * bool(
        np.isinf(estimate).any()
    )
    return Chart(title, layers, y_range=(0, upper.max(initial=1.05)), tall=True)


def _tracked_together(
    table: RollingFit, title: str, members: dict[str, str], codes: dict[str, int]
) -> Chart:
    """`members` has the label of each line's name. Of many, the largest have colours."""
    if len(members) == 1:
        return _tracked(table, *members.values())
    names = dict(zip(codes, short_names(list(codes), 22 if len(members) < 4 else 14), strict=True))
    sizes = {name: table[label].abs().median() for name, label in members.items()}
    largest = sorted(sizes, key=lambda name: -np.nan_to_num(sizes[name]))[
        : MOST_CURVES if len(sizes) <= MOST_CURVES else 4
    ]
    layers = []
    for name, label in sorted(members.items(), key=lambda member: member[0] in largest):
        band, line, *dots = _tracked(table, label).layers
        colour = type_colour(codes[name]) if name in largest else GREY
        if name in largest:
            layers += [replace(band, colour=colour, opacity=0.1)]
            layers += [
                replace(line, colour=colour, label=names[name]),
                replace(dots[0], colour=colour),
            ]
        else:
            layers.append(replace(line, colour=GREY, label="the others", opacity=0.4, width=1.0))
    return Chart(shortened(title, 60), layers)


def _families(labels: Sequence[str]) -> dict[str, dict[str, str]]:
    """Labels that differ only in their last index share a panel."""
    families: dict[str, dict[str, str]] = {}
    for label in labels:
        name, bracket, rest = label.partition("[")
        first, _, last = rest.removesuffix("]").removesuffix(", :").rpartition(", ")
        title = f"{name}[{first}, ·]" if first else name
        families.setdefault(title, {})[last if bracket else name] = label
    return families


def _pages(names: Sequence[str]) -> list[str]:
    """What each page holds, if there are too many panels for one."""
    runs = [names[k : k + _MOST_PANELS] for k in range(0, len(names), _MOST_PANELS)]
    return [" to ".join(dict.fromkeys([run[0], run[-1]])) for run in runs] * (len(runs) > 1)


def _of_part(caption: str, parts: Sequence[str], part: int) -> str:
    said = f"\nThis is page {part + 1} of {len(parts)}: {parts[part]}." if parts else ""
    return caption + said


def rolling_page(table: RollingFit, part: int = 0) -> Page:
    """The branching ratio heads every page. Jumps, which follow from the rest, are not drawn."""
    radius, *labels = table.attrs["labels"]
    has_branching = any(label.partition("[")[0] == "branching" for label in labels)
    drawn = [
        k
        for k in labels
        if k != "branching" and not (has_branching and k.partition("[")[0] == "jump")
    ]
    families = list(_families(drawn).items())
    every = dict.fromkeys(name for _, own in families if len(own) > 1 for name in own)
    codes = {name: code for code, name in enumerate(every)}
    parts, shown = (
        _pages([title for title, _ in families]),
        families[part * _MOST_PANELS :][:_MOST_PANELS],
    )
    panels = [_tracked(table, radius), *(_tracked_together(table, *own, codes) for own in shown)]
    columns = [label for _, own in shown for label in own.values()]
    rows = table[["events", radius, *["doubts"] * bool(table["doubts"].any()), *columns]]
    title = _of_part(table.attrs["caption"], parts, part)
    return Page(
        title, _over_windows(table, panels), notes=table.attrs["notes"], table=rows, parts=parts
    )


def _against_forecasts(rows: pd.DataFrame, title: str, colour: str, tall: bool) -> Chart:
    """On a scale of log(1 + n), on which a quiet spell and a burst both show."""
    middles, missed = (rows["start"] + rows["end"]).to_numpy() / 2, ~rows["covered"].to_numpy()
    scaled = np.log10(1 + rows[["observed", "median", "lower", "upper"]].to_numpy(float).T)
    observed, median, lower, upper = np.minimum(scaled, 1.1 * scaled[np.isfinite(scaled)].max())
    inner = (middles[1:] + middles[:-1]) / 2
    edges = np.concatenate([rows["start"].to_numpy()[:1], inner, rows["end"].to_numpy()[-1:]])
    layers = [
        Layer(*steps(edges, lower), colour, "interval", "band", steps(edges, upper)[1], 0.25),
        Layer(*steps(edges, median), colour, "median"),
        Layer(middles[~missed], observed[~missed], GREY, "observed", "points", width=2.5),
        Layer(middles[missed], observed[missed], TRUTH, "missed", "points", width=2.5),
    ]
    return Chart(title, layers, y_label="log₁₀(1 + count)", tall=tall)


def backtest_page(table: Backtest, part: int = 0) -> Page:
    """A panel for each type, in each sequence."""
    names = table["type"].unique().tolist()
    short = short_names(names, 50)
    groups = list(table.groupby([c for c in ("sequence", "type") if c in table], sort=False))
    titles = [
        ", ".join(
            [
                *(f"sequence {k}" for k in key[:-1]),
                *[short[names.index(key[-1])]] * (len(names) > 1),
            ]
        )
        or "Counts"
        for key, _ in groups
    ]
    own = list(zip(titles, groups, strict=True))[part * _MOST_PANELS :][:_MOST_PANELS]
    panels = [
        _against_forecasts(rows, title, type_colour(names.index(key[-1])), len(groups) < 3)
        for title, (key, rows) in own
    ]
    panels[1:] = [replace(panel, layers=_unlabelled(panel.layers)) for panel in panels[1:]]
    parts, drawn = _pages(titles), pd.concat([rows for _, (_, rows) in own])
    heights, edges = np.histogram(table["quantile"], 10, (0, 1))
    x, top = steps(edges, heights / len(table))
    layers = [
        Layer(x, 0 * top, MAIN, "", "band", top, 0.6),
        Layer(np.array([0.0, 1.0]), np.full(2, 0.1), GREY, "if calibrated", "dashed"),
    ]
    chart = Chart(
        "Where the counts fell" + ", all together" * (len(groups) > 1),
        layers,
        "quantile of the forecast",
        "share",
    )
    columns = "sequence", "type", "observed", "median", "lower", "upper", "crps", "poisson_crps"
    shown = (drawn if parts else table)[[column for column in columns if column in table]]
    title, notes = _of_part(table.attrs["caption"], parts, part), table.attrs["notes"]
    return Page(title, _over_windows(table, panels), [chart], 2, notes, shown, parts=parts)


def counts_page(counts: Counts) -> Page:
    x = np.repeat(counts.edges, 2)[1:-1]
    layers = timelines.by_type(
        x, np.repeat(counts.to_frame().to_numpy(float), 2, axis=0), width=1.0
    )
    if 1 < len(layers) == len(counts.type_names):
        layers = [
            replace(a, label=n) for a, n in zip(layers, short_names(counts.type_names), strict=True)
        ]
    title = "Count" + ", all types together" * (len(layers) < len(counts.type_names))
    chart = Chart(title, layers, y_label="events a bin", tall=True)
    timeline = bare_timeline(counts.start, counts.end, counts.unit, counts.origin, [chart])
    return Page(describe_counts([counts]), timeline)


def matched_chart(curves: dict[str, Floats], method: str, target: int, unit: str | None) -> Chart:
    """What `"whittle"` or `"moments"` matched, for one type."""
    scales: Floats = curves["scales"]
    layers = [
        Layer(scales, curves["observed"][:, target], MAIN, "data", "points"),
        Layer(scales, curves["expected"][:, target], TRUTH, "fit"),
    ]
    title, name = ("Spectrum", "period") if method == "whittle" else ("Variance", "window")
    return Chart(title, layers, f"{name} ({unit})" if unit else name, "over the mean", True, True)
