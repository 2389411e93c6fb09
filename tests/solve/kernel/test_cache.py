"""A compiled kernel is kept, found wherever it is, and never used once anything in it has changed."""

import importlib
import sys
from collections import namedtuple

import pytest

from sweep.finance import earnings, figures
from sweep.solve.kernel import cache, jit
from sweep.solve.kernel.fingerprint import fingerprint


@pytest.fixture
def folders(tmp_path, monkeypatch):
    places = [tmp_path / "first", tmp_path / "second"]
    monkeypatch.setattr(cache, "folders", lambda: iter(places))
    return places


def halved(number):
    return number / 2


def result_and_hits(function, *arguments):
    compiled = jit.kernel(function)
    return compiled(*arguments), compiled.stats.cache_hits.total()


@pytest.mark.parametrize("kept", [0, 100])
def test_a_file_that_is_cut_short_is_built_again(folders, kept):
    assert result_and_hits(halved, 4) == (2, 0)
    (file,) = folders[0].glob("*.nbc")
    file.write_bytes(file.read_bytes()[:kept])
    assert [result_and_hits(halved, 4) for _ in range(2)] == [(2, 0), (2, 1)]


def test_a_filled_cache_is_used_though_nothing_can_be_written(folders, monkeypatch):
    result_and_hits(halved, 4)

    def refuse(*_, **__):
        raise PermissionError

    for name in ("pathlib.Path.mkdir", "tempfile.TemporaryDirectory", "locket.lock_file"):
        monkeypatch.setattr(name, refuse)
    assert result_and_hits(halved, 4) == (2, 1)
    assert [result_and_hits(halved, 5.0) for _ in range(2)] == [(2.5, 0)] * 2


def test_what_the_first_folder_cannot_take_goes_to_the_next(folders):
    folders[0].touch()  # a file in its place stops even root from writing there
    assert [result_and_hits(halved, 4) for _ in range(2)] == [(2, 0), (2, 1)]
    assert len(list(folders[1].glob("*.nbc"))) == 1


@pytest.mark.parametrize(
    ("module", "old", "new", "result"),
    [
        ("numbers_", "2.0", "3.0", 8.0),
        ("numbers_", "[1.0]", "[5.0]", 10.0),
        ("callee_", "SHARE * number", "SHARE / number", 3.0),
        ("callee_", "Words.", "Other words.", 6.0),
    ],
)
def test_a_change_of_a_callee_or_of_its_constants_compiles_anew(
    folders, tmp_path, monkeypatch, module, old, new, result
):
    jit_line = "from sweep.solve.kernel.jit import inline, kernel\n"
    sources = {
        "numbers_": "import numpy\nSHARE, TABLE = 2.0, numpy.array([1.0])\n",
        "callee_": f"{jit_line}import numbers_\nfrom numbers_ import SHARE\n@inline\n"
        "def scaled(number):\n    'Words.'\n    return SHARE * number + numbers_.TABLE[0]\n",
        "caller_": f"{jit_line}import callee_\n@kernel\n"
        "def total(number):\n    return callee_.scaled(number) + 1\n",
    }
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run():
        for name, text in sources.items():
            (tmp_path / f"{name}.py").write_text(text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        total = importlib.import_module("caller_").total
        return total(2.0), total.stats.cache_hits.total()

    assert [run(), run()] == [(6.0, 0), (6.0, 1)]
    sources[module] = sources[module].replace(old, new)
    assert run() == (result, result == 6.0)


def first(pair):
    return pair.one


def test_fields_that_change_places_are_another_type(folders):
    for fields, expected in (("one other", 1), ("other one", 2)):
        globals()["Pair"] = pair = namedtuple("Pair", fields, module=__name__)
        assert result_and_hits(first, pair(1, 2)) == (expected, 0)


def test_the_cash_flows_follow_the_share_of_degraded_solar(monkeypatch):
    before = fingerprint(figures.find_figures, ())
    monkeypatch.setattr(earnings, "SUNS", (1.0, 0.5))
    assert fingerprint(figures.find_figures, ()) != before
