"""Made-up files in the layouts of real exports, each with its right values in `synthetic/facts.json`."""

import json
import random
import re
import tracemalloc
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from sweep import InputError, read_prices, read_site
from tests.inputs.test_inspect import inspect

FOLDER = Path(__file__).parent / "synthetic"
FACTS = json.loads((FOLDER / "facts.json").read_text(encoding="utf-8"))
each_file = pytest.mark.parametrize("facts", FACTS, ids=[each["file"] for each in FACTS])
ODD = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"99999999999999999999",
    b"nan",
    b'"',
    b",",
    b";",
    b"\n",
    b"\x00",
    b"\xff",
    b"24:00",
    b"9999",
    b"{",
    b"<",
]


def read(facts, path=None):
    return (read_site if facts["kind"] == "site" else read_prices)(
        path or FOLDER / facts["file"], **facts["keys"]
    )


@each_file
def test_each_is_read_right_with_its_keys(facts):
    found = read(facts)
    assert (len(found), found.index[0]) == (facts["intervals"], pd.Timestamp(facts["first_start"]))
    assert set(found.index.diff()[1:]) == {pd.Timedelta(minutes=facts["step_minutes"])}
    if facts["kind"] == "prices":
        assert found.mean() == pytest.approx(facts["mean"], abs=1e-4)
    else:
        expected = {
            key.removesuffix("h"): facts[key] for key in ("load_kwh", "pv_kwh", "load_kvarh") if key in facts
        }
        assert dict(found.sum() * facts["step_minutes"] / 60) == pytest.approx(expected, abs=1e-3)
    assert not any("Implausible" in note for note in found.attrs["notes"])


@each_file
def test_inspect_shows_the_right_amounts_before_the_zone_is_known(facts):
    keys = [f"--set={key}={value}" for key, value in facts["keys"].items() if key != "timezone"]
    account, kind, _ = inspect(FOLDER / facts["file"], *keys)
    assert kind == {"site": "site", "prices": "market"}[facts["kind"]]
    assert f"{facts['intervals']:,} intervals" in account
    shown = [float(each.replace(",", "")) for each in re.findall(r"([-\d,.]+) kWh in all", account)]
    assert shown == pytest.approx([facts[key] for key in ("load_kwh", "pv_kwh") if key in facts], abs=2e-3)


def test_garbled_names_point_to_the_code_page():
    with pytest.raises(InputError, match='encoding = "cp932"'):
        inspect(FOLDER / "jepx_spot_summary.csv")
    assert len(read_prices(FOLDER / "jepx_spot_summary.csv", "東京", encoding="cp932")) == 96


def mutated(data, rng):
    lines = data.splitlines(keepends=True)
    at, other = (rng.randrange(rng.choice([min(8, len(lines)), len(lines)])) for _ in range(2))
    tokens = list(re.finditer(rb"[\w.]+", lines[at])) or [re.match(rb"", b"")]
    token, cut = rng.choice(tokens[: rng.choice([6, None])]), rng.randrange(len(data))
    kind = rng.randrange(8)
    if kind < 3:
        lines[at] = lines[at][: token.start()] + rng.choice(ODD) + lines[at][token.end() :]
    elif kind == 3:
        lines[at : at + rng.choice([1, 5, 10**6])] = []
    elif kind == 4:
        lines[at:at] = lines[other : other + rng.choice([1, 30])]
    elif kind == 5:
        return re.sub(re.escape(token[0] or b"1"), lambda _: rng.choice(ODD[:6]), data)
    else:
        return data[:cut] + (b"" if kind == 6 else bytes([rng.randrange(256)]) + data[cut + 1 :])
    return b"".join(lines) or b"\n"


def write_mutant(source, path, rng):
    """A workbook is changed within, since its checksums would catch anything else."""
    if source.suffix != ".xlsx":
        path.write_bytes(
            mutated(mutated(source.read_bytes(), rng) or b"\n", rng)
            if rng.random() < 0.3
            else mutated(source.read_bytes(), rng)
        )
        return
    with zipfile.ZipFile(source) as book, zipfile.ZipFile(path, "w") as copy:
        for name in book.namelist():
            data = book.read(name)
            copy.writestr(name, mutated(data.replace(b"<row", b"\n<row"), rng) if "sheet1" in name else data)


@each_file
def test_a_damaged_file_gives_a_result_or_an_input_error_in_bounded_memory(facts, tmp_path, count=12):
    rng, path, outcomes = random.Random(facts["file"]), tmp_path / facts["file"], set()
    read(facts)
    tracemalloc.start()
    try:
        for _ in range(count):
            write_mutant(FOLDER / facts["file"], path, rng)
            try:
                outcomes.add(len(read(facts, path)) > 0)
            except InputError as error:
                outcomes.add(facts["file"] in str(error))
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert outcomes == {True}
    assert peak_bytes < 100e6
