"""Containers and limits."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from sweep import InputError, read_prices
from sweep.inputs.prices import load_prices
from sweep.inputs.table import archives, rows, workbooks
from sweep.inputs.time import intervals
from sweep.model.reading_keys import PriceSource
from tests.builders import in_words
from tests.inputs.formats import layouts
from tests.inputs.formats.layouts import around, assert_same

TABLE = around("America/Chicago", "autumn", 60, ["A", "B"])
DAYS = {f"{day}.csv": layouts.ercot_day_ahead(part) for day, part in TABLE.groupby(TABLE.index.date)}
TEXT = "\n".join(layouts.ercot_day_ahead(TABLE)).encode()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data, **keys):
        (tmp_path / "synthetic.bin").write_bytes(data)
        return read_prices(tmp_path / "synthetic.bin", "A", **keys)

    return read


def workbook(sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Synthetic prices", "a cover sheet"])
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def test_a_glob_passes_over_litter_and_a_real_name_is_no_glob(write, tmp_path):
    for name, lines in DAYS.items():
        write(lines, f"[x] {name}")
    write(["locked"], "~$open.csv")
    assert_same(read_prices(tmp_path / "*.csv", "A"), TABLE["A"])
    assert len(read_prices(tmp_path / "[x] 2024-11-03.csv", "A")) == 25
    with pytest.raises(InputError, match="no file matches"):
        read_prices(tmp_path / "*.zip")
    with pytest.raises(InputError, match="is a folder"):
        read_prices(tmp_path)
    write(["a,b", "1,2"], "other.csv")
    with pytest.raises(InputError, match=r"other\.csv is not in a known format"):
        read_prices(tmp_path / "*.csv", "A")


def test_archives_within_archives(read):
    daily = {f"{name}.zip": zipped({name: "\n".join(lines)}) for name, lines in DAYS.items()}
    prices = read(gzip.compress(zipped(daily | {"readme.txt": "Hello, reader", "__MACOSX/._x": "?"})))
    assert_same(prices, TABLE["A"])
    assert prices.attrs["notes"] == ["synthetic.bin/readme.txt holds no such table and is not read."]


def test_a_workbook_with_a_sheet_a_day(read):
    book = workbook({name: [line.split(",") for line in lines] for name, lines in DAYS.items()})
    assert_same(read(zipped({"year.xlsx": book})), TABLE["A"])
    assert len(read(book, sheet="2024-11-03.csv")) == 25
    with pytest.raises(InputError, match="has no sheet 'May'"):
        read(book, sheet="May")


def test_typed_dates_and_times_in_a_workbook(read):
    wall = TABLE["A"].tz_localize(None)
    for cells in (
        [["time", "price", "node"]] + [[at.to_pydatetime(), price, "A"] for at, price in wall.items()],
        [["Date", "Time", "EUR/MWh", "node"]]
        + [[at.date(), at.time(), price, "A"] for at, price in wall.items()],
    ):
        assert_same(read(workbook({"data": cells}), timezone="America/Chicago"), TABLE["A"])


def test_a_sheet_of_bare_numbers_beside_the_table_is_passed_over(read):
    sheets = {
        "lookup": [[n, n] for n in range(9)],
        "data": [line.split(",") for line in DAYS["2024-11-03.csv"]],
    }
    assert len(read(workbook(sheets))) == 25


def test_a_stray_cell_far_from_a_workbook_s_table_costs_no_memory(read):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook({"data": [line.split(",") for line in DAYS["2024-11-03.csv"]]}))
    )
    book["data"]["XFD70000"], buffer = "a note", io.BytesIO()
    book.save(buffer)
    assert not workbooks._is_dense(archives.Member("book", "workbook", buffer, b""))
    assert_same(read(buffer.getvalue()), TABLE["A"]["2024-11-03":"2024-11-03"])


def test_entities_in_a_workbook_are_not_expanded(read):
    with zipfile.ZipFile(
        io.BytesIO(workbook({"data": [line.split(",") for line in DAYS["2024-11-03.csv"]]}))
    ) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet2.xml"
    parts[sheet] = b'<!DOCTYPE worksheet [<!ENTITY a "1">]>' + parts[sheet]
    with pytest.raises(InputError, match="cannot be read"):
        read(zipped(parts))


@pytest.mark.parametrize(
    ("module", "limit", "value", "data", "message"),
    [
        (archives, "MAX_FILE_BYTES", 1000, TEXT, "the limit is"),
        (archives, "MAX_UNPACKED_BYTES", 2000, zipped({"a.csv": TEXT}), "unpacks to more than"),
        (archives, "MAX_UNPACKED_BYTES", 2000, gzip.compress(TEXT), "unpacks to more than"),
        (archives, "FREE_BYTES", 1000, zipped({"a.csv": TEXT + b"\n" * 10**6}), "200 times its size"),
        (archives, "MAX_MEMBERS", 1, zipped({"a.csv": TEXT, "b.csv": TEXT}), "more files than the limit"),
        (archives, "MAX_DOCUMENT_BYTES", 1000, workbook({}), "MB of XML"),
        (rows, "MAX_ROWS", 50, TEXT, "more rows than the limit"),
        (intervals, "MAX_STEPS", 1000, TEXT.replace(b"11/02/2024", b"11/02/2004"), "steps apart"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_refuses_what_passes_without_it(read, monkeypatch, module, limit, value, data, message):
    if limit != "MAX_DOCUMENT_BYTES":
        assert len(read(data)) == len(TABLE)
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            zipped({"a": zipped({"b": zipped({"c": zipped({"d": TEXT})})})}),
            "nested deeper than the limit of 3",
        ),
        (b"x" * 2 * 10**6, "line longer than the limit"),
        (b"\xd0\xcf\x11\xe0 and so on", r"Save it as \.xlsx or CSV"),
        (zipped({}), "archive without a table"),
        (gzip.compress(TEXT)[:-20], "cannot be read"),
        (b"<?xml version='1.0'?><error/>", "Download it as CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_what_a_store_keeps_names_no_folder_and_no_query(tmp_path):
    members = {"home/someone/a.csv": TEXT, "C:\\Users\\someone\\notes.csv?token=secret": "Hello, reader"}
    path = tmp_path / "prices.zip%3Fapi_key=secret"
    path.write_bytes(zipped(members))
    series = load_prices(PriceSource(file=str(path), node="A"), tmp_path, "market.m")["A"]
    assert series.origin == "prices.zip"
    assert in_words(series) == ["prices.zip/notes.csv holds no such table and is not read."]


def test_a_url_is_refused_without_being_repeated():
    with pytest.raises(InputError, match="file is a URL") as refusal:
        read_prices("https://someone:secret@127.0.0.1/prices.csv?token=secret")
    assert "secret" not in str(refusal.value)
