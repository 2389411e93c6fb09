"""Stores on a mock of S3, on loopback."""

import json
import time

import fsspec
import pytest
import s3fs
import xarray as xr
from moto.server import ThreadedMotoServer

import sweep
from sweep.store import lock
from sweep.store.files import Files
from sweep.store.reading import read_study
from tests.engine.support import contents, study

SECRET = "dummy-secret-4711"


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint, nowhere = (
        f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        tmp_path_factory.mktemp("aws") / "none",
    )
    settings = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy-key",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(nowhere),
        "AWS_SHARED_CREDENTIALS_FILE": str(nowhere),
        "NO_PROXY": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN"):
            patch.delenv(name, raising=False)
        for name, value in settings.items():
            patch.setenv(name, value)
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
        s3fs.S3FileSystem().makedirs(
            "bucket", exist_ok=True
        )  # the mock keeps it if the module is set up again
        yield "s3://bucket"
    s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


def test_a_store_on_s3_is_run_extended_and_read_like_one_on_disk(bucket, run, fresh, store, capsys):
    url, grown = f"{bucket}/runs/run[1].zarr", study(friction=[0.7, 0.8, 0.9, 1])
    assert run(study(), url) == 9
    assert run(grown, url) == 3
    stored = contents(url)
    assert stored == fresh(grown)
    run(grown)
    xr.testing.assert_identical(sweep.open_results(url)[["gain"]], sweep.open_results(store)[["gain"]])
    assert read_study(url).size == 4
    assert SECRET not in "".join(capsys.readouterr())


def test_other_objects_and_a_missing_bucket_are_refused(bucket, run):
    Files(f"{bucket}/mine").put("notes.txt", b"mine")
    with pytest.raises(sweep.InputError, match="not a store"):
        run(study(), f"{bucket}/mine", overwrite=True)
    assert contents(f"{bucket}/mine") == {"notes.txt": b"mine"}
    with pytest.raises(sweep.InputError, match=r"^s3://nowhere/a\.zarr cannot be written"):
        run(study(), "s3://nowhere/a.zarr")


def test_a_key_in_the_url_is_not_repeated_by_the_storage_library(bucket, run):
    with pytest.raises(sweep.InputError, match=r"^s3://bucket/a\.zarr cannot be") as caught:
        run(study(), f"s3://dummy-key:{SECRET}@bucket/a.zarr")
    assert SECRET not in str(caught.value)


def test_a_live_lease_is_refused_and_a_dead_one_taken(bucket, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)
    files, other = Files(f"{bucket}/leased"), Files(f"{bucket}/leased")
    with lock.locked(files, print):
        left_behind = json.loads(files.get(lock.LEASE))
        with (
            pytest.raises(sweep.InputError, match=r"in use by another run \(process"),
            lock.locked(other, print),
        ):
            pass
        with monkeypatch.context() as patch:
            patch.setattr(lock, "_machine", lambda: "elsewhere")
            patch.setattr(lock, "LEASE_SECONDS", 10.0)
            with pytest.raises(sweep.InputError, match="on another machine"), lock.locked(other, print):
                pass
    for dead in ({"born": 0}, {"machine": "elsewhere"}):
        files.put(lock.LEASE, json.dumps(left_behind | dead).encode())
        with lock.locked(other, print):
            assert json.loads(files.get(lock.LEASE))["run"] != left_behind["run"]
    assert files.get(lock.LEASE) is None


def test_a_run_that_lost_its_lease_writes_nothing_more(bucket, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.3)
    monkeypatch.setattr(lock._Lease, "_keep", lambda *_: None)  # as if the run had stalled
    files = Files(f"{bucket}/stalled")
    with lock.locked(files, print):
        Files(f"{bucket}/stalled").put(lock.LEASE, b'{"run": "another"}')
        time.sleep(0.1)
        with pytest.raises(sweep.InputError, match="took it over"):
            files.put("gain/0", b"late")
    assert contents(f"{bucket}/stalled") == {lock.LEASE: b'{"run": "another"}'}
