import gzip
import tomllib

import fsspec
import pytest

import sweep
from sweep.store.reading import read_study
from sweep.store.redact import without_remarks, without_secrets
from sweep.study.file.catalog import workflows
from tests.engine.support import contents

STUDY = """# fetched with api_key=HUSH, and that's all
start = 2025-01-01  # "HUSH"
end = 2025-01-02

[battery."no #1"]
base = 'home-10kwh' # HUSH
"source" = \'\'\'The supplier's portal,
password HUSH\'\'\'

[market.unused]
file = "https://example.org/HUSH/prices.csv"
source = "token \\" HUSH"

[grid]
market = "synthetic-wind"
battery = "no #1"
"""


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("s3://key:se/cr@et@bucket/a.zarr", "s3://bucket/a.zarr"),
        ("ftp://me:it's@host/a.zarr?sig=a'b", "ftp://host/a.zarr"),
        ('file = "https://token@host/a.csv?sig=1" # x', 'file = "https://host/a.csv" # x'),
        ("runs/me@work?.zarr", "runs/me@work?.zarr"),
    ],
)
def test_secrets_are_taken_out_of_urls(text, shown):
    assert without_secrets(text) == shown


def test_no_free_text_of_a_study_gets_into_its_store(run, store, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    run(tmp_path / "study.toml")
    for key, content in contents(store).items():
        assert b"HUSH" not in (gzip.decompress(content) if key.endswith(".gz") else content)
    kept = tomllib.loads(read_study(store).text)
    assert kept["battery"] == {"no #1": {"base": "home-10kwh", "source": ""}}
    assert kept["grid"] == tomllib.loads(STUDY)["grid"]


def test_the_kept_text_of_each_workflow_has_the_same_grid():
    for path in workflows().values():
        text = path.read_text(encoding="utf-8")
        assert tomllib.loads(without_remarks(text))["grid"] == tomllib.loads(text)["grid"]


def test_a_file_system_that_fails_to_connect_does_not_repeat_the_password():
    class Refusing(fsspec.AbstractFileSystem):
        def __init__(self, **_):
            raise ConnectionRefusedError("login me with HUSH was refused")

    fsspec.register_implementation("refusing", Refusing, clobber=True)
    with pytest.raises(sweep.InputError, match=r"^refusing://host/a\.zarr: ConnectionRefusedError\. Give"):
        sweep.open_results("refusing://me:HUSH@host/a.zarr")
