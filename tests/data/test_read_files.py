"""A file as people save it gives the same events as a clean one, or an error with its lines."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest

import hawkes_lab as hl

CLEAN = "time,side,size\n1.5,buy,1200.25\n2.25,sell,3\n4,buy,0.5\n"
EXPECTED = hl.Events([1.5, 2.25, 4], ["buy", "sell", "buy"], marks={"size": [1200.25, 3, 0.5]})
HEADER, *ROWS = CLEAN.splitlines()
COLUMNS = {"type": "side", "marks": "size"}


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return hl.read_events(io.BytesIO(data), **options)


def lines(*rows):
    return "\n".join(rows) + "\n"


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FRAME = pd.read_csv(io.StringIO(CLEAN))
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "spaces": CLEAN.replace(",", " "),
    "aligned": FRAME.to_string(),
    "spaces and quotes": CLEAN.replace(",", ", ").replace("buy", '"buy"'),
    "written by R": lines('"time" "side" "size"', *(f'"{n}" {r}' for n, r in enumerate(ROWS, 1)))
    .replace(",", " ")
    .replace("buy", '"buy"'),
    "written by numpy": "# a note\n# " + CLEAN.replace(",", " "),
    "markdown": lines(HEADER, "---,---,---", *ROWS).replace(",", " | "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Trades in 2024,,\n,,\n" + CLEAN,
    "details above": "Exported,2024-01-31\nRows,3\n\n" + CLEAN,
    "comments": lines("# a", HEADER, ROWS[0], '# b,"c, d, e', "", "  ", ",,", *ROWS[1:]),
    "joined files": lines(HEADER, ROWS[0], "\ufeff" + HEADER, *ROWS[1:]),
    "header case": lines(" Time (s), SIDE ,Size", *ROWS),
    "trailing separators": lines(HEADER, *(row + "," for row in ROWS)),
    "newest first": lines(HEADER, *reversed(ROWS)),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(trades=CLEAN),
    "parquet": FRAME.to_parquet(),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json records": FRAME.to_json(orient="records", indent=1),
    "json columns": FRAME.to_json(),
    "xlsx": workbook(notes=[["About"]], data=[["Title"], [], list(FRAME), *FRAME.values.tolist()]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_gives_the_events_of_the_clean_file(form):
    assert read(SAVED[form], **COLUMNS) == EXPECTED


def test_the_format_is_told_from_the_content_and_not_the_name(tmp_path):
    FRAME.to_feather(path := tmp_path / "trades.csv")
    assert hl.read_events(path, **COLUMNS) == hl.read_events(str(path), **COLUMNS) == EXPECTED


@pytest.mark.parametrize("name", hl.datasets.names())
def test_a_shipped_file_reads_with_no_options_and_no_warning(name):
    assert len(hl.read_events(hl.datasets.path(name))) == len(pd.read_csv(hl.datasets.path(name)))


@pytest.mark.parametrize("text", ["1.5\n2\n4", "spikes\n1.5\n2\n4\n", "t\n1,5\n2\n4", "[1.5,2,4]"])
def test_a_bare_column_keeps_its_first_time(text):
    assert read(text).times.tolist() == [1.5, 2, 4]


def test_a_table_without_names_is_read_by_position():
    assert read(lines(*ROWS), time=0, type=1).type_names == ("buy", "sell")
    assert read(pd.Series([1.5, 2]).to_csv(), time=0).times.tolist() == [1.5, 2]


@pytest.mark.parametrize("first", ["NA,buy", "1.5x,buy"])
def test_a_spoilt_first_row_is_not_taken_for_names(first):
    with pytest.raises(hl.InputError, match="line 1"):
        read(lines(first, "2,buy", "3,sell"), time=0)


def test_spaces_inside_timestamps_and_aligned_labels_do_not_split_them():
    dated = read("time side\n2024-01-01 10:00:00 buy\n2024-01-01 10:00:05 sell\n", type="side")
    assert dated.times.tolist() == [0, 5]
    aligned = read("time  place\n1.5   Staten Island\n2.5   Bronx\n", type="place")
    assert aligned.type_names == ("Bronx", "Staten Island")


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("Mambéré-Kadéï", "cp1252"), ("Новосибирская область", "cp1251"), ("宮城県沖の地震", "cp932")],
)
def test_a_code_page_is_guessed_aloud_only_where_it_matters(label, encoding):
    data = f"time,place\n1,{label}\n2,{label}\n".encode(encoding)
    with pytest.warns(hl.HawkesWarning, match="encoding="):
        assert read(data, type="place").type_names == (label,)
    assert read(data, type="place", encoding=encoding).type_names == (label,)
    assert len(read(data)) == 2


def test_a_comma_that_may_mark_thousands_is_settled_by_the_file_or_refused():
    assert read("time;x\n1,234;0,5\n2,345;1\n").times.tolist() == [1.234, 2.345]
    with pytest.raises(hl.InputError, match=r"'1,234'.*line 2.*decimal="):
        read("time;x\n1,234;a\n2,345;b\n")
    assert read("time;x\n1,234;a\n2,345;b\n", decimal=".").times.tolist() == [1234, 2345]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (lines(HEADER, "s,,kg", *ROWS), "line 2.*units"),
        (lines(HEADER, *ROWS, "Total,,1203.75"), "line 5.*total"),
    ],
)
def test_a_row_of_units_or_totals_is_skipped_aloud(text, said):
    with pytest.warns(hl.HawkesWarning, match=said):
        assert read(text, **COLUMNS) == EXPECTED


def test_hashtags_and_spreadsheet_errors_are_not_comments():
    assert len(read("tag,time\n#a,1\nb,2\nb,3\n", type="tag")) == 3
    with pytest.raises(hl.InputError, match="line 3"):
        read("time,x\n1,a\n#N/A,b\n2,c\n")


def test_line_numbers_count_titles_empty_lines_and_breaks_inside_quotes():
    text = 'Title\n\ntime,note\n1,"two\nlines"\n\n,a\n3,b\nsoon,c\n'
    with pytest.raises(hl.InputError, match=r"2 of 4 rows.*lines 7, 9: 'soon'.*missing="):
        read(text)
    with pytest.warns(hl.HawkesWarning, match="dropped 2 rows.*lines 7, 9"):
        assert read(text, missing="drop").times.tolist() == [1, 3]


def test_dropping_keeps_types_and_marks_with_their_times():
    with pytest.warns(hl.HawkesWarning, match="no type.*line 3.*mark 'size'.*line 2") as said:
        events = read(lines(HEADER, "1,buy,inf", "3,,1", *ROWS), missing="drop", **COLUMNS)
    assert (events, len(said)) == (EXPECTED, 1)


def test_a_row_that_is_cut_short_is_pointed_out():
    with pytest.warns(hl.HawkesWarning, match="fewer.*line 5"):
        read(CLEAN + "5.2")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("time,x\n1,a\n2,5,b\n3,c\n", "more cells.*line 3"),
        ("time x y\n1 2 3\n2 3\n3 4 5\n", "fewer cells.*line 3"),
        ('time,x\n1,"a\n2,b\n3,"c"\n', "line 2.*quote"),
        ('{"time": 1}\n{"time": \n', "line 2.*JSON"),
        ("time,time\n1,2\n", "cannot tell"),
        ("time,x\n", "no rows"),
        (" \n", "empty"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (SAVED["gzip"][:-9], "cut off"),
        (SAVED["parquet"][:-9], "cut off"),
        (SAVED["xlsx"][:-99], "cut off"),
        (zipped(a=CLEAN, b=CLEAN), "several files"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xlsx"),
        (bytes(range(256)), "not text"),
    ],
    ids=range(14),
)
def test_a_broken_file_is_refused_with_the_cause(content, said):
    with pytest.raises(hl.InputError, match=said):
        read(content)


def test_a_wrong_path_is_refused_with_a_suggestion(tmp_path):
    (tmp_path / "quakes.csv").write_text(CLEAN)
    with pytest.raises(hl.InputError, match=r"Did you mean 'quakes\.csv'"):
        hl.read_events(tmp_path / "quake.csv")
    with pytest.raises(hl.InputError, match="one file"):
        hl.read_events(tmp_path)


def test_a_file_with_no_rows_is_no_events_once_it_has_a_window():
    events = read("time,side\n", type="side", start="2024-01-01", end="2024-01-03", unit="day")
    assert (len(events), events.end) == (0, 2)


def test_a_workbook_with_two_tables_needs_a_sheet():
    day, names = datetime.datetime(2024, 1, 31), ["Date", "Time"]
    rows = [names, [day, datetime.time(9, 30)], [day, datetime.time(9, 31)]]
    data = workbook(first=[["time"], [1]], second=rows)
    with pytest.raises(hl.InputError, match="several sheets"):
        read(data)
    events = read(data, sheet="Second")
    assert (events.origin, events.times.tolist()) == (pd.Timestamp("2024-01-31 09:30"), [0, 60])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"typ": "side"}, "Did you mean 'type'"),
        ({"marks": ["sise"]}, "Did you mean 'size'"),
        ({"missing": "skip"}, "'drop'"),
        ({"epoch": True}, "epoch"),
        ({"timezone": "Mars/Olympus"}, "unknown timezone"),
        ({"timezone": "UTC"}, "plain numbers"),
        ({"encoding": "utf-99"}, "unknown encoding"),
        ({"delimiter": ";;"}, "one character"),
        ({"time_format": "dd/mm/yyyy"}, "strptime"),
        ({"dayfirst": "yes"}, "True or False"),
        ({"sheet": 0}, "not a workbook"),
        ({"type": ["side"]}, "name or position"),
    ],
)
def test_a_bad_option_is_refused_with_a_remedy(options, said):
    with pytest.raises(hl.InputError, match=said):
        read(CLEAN, **options)


def test_line_numbers_stay_right_far_into_a_long_file():
    rows = ["time,note", *(f"{step},{'x' * 40}" for step in range(60_000))]
    rows[10], rows[40_000], rows[50_000] = "# a comment", "# another", "soon,x"
    with pytest.raises(hl.InputError, match="line 50001: 'soon'"):
        read(lines(*rows))
