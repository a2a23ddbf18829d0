"""Logs, link maps, catalogs and cubes on a real S3 server."""

import gzip
import os
import sys
from pathlib import Path

import fsspec
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from cachesweep import storage, sweep
from cachesweep.storage._catalog import destination, open_catalog, open_trace
from cachesweep.storage._files import Url
from tests.object_store import BUCKET, SECRET, seaweedfs, stopping_after
from tests.places import EXAMPLES

S3 = f"s3://{BUCKET}"
LOG, MAP = EXAMPLES / "cdn.log.gz", EXAMPLES / "links.csv"
SWEEP = ["--c-tot=2GB", "--gamma=4", "--seeds=1"]


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    with seaweedfs(tmp_path_factory.mktemp("store")) as endpoint:
        client = fsspec.filesystem("s3", endpoint_url=endpoint)
        lines = gzip.decompress(LOG.read_bytes()).splitlines(keepends=True)
        # A listing comes in pages of 1,000 keys.
        client.pipe(
            {
                f"{S3}/logs/{n // 500}/{n:04}.gz": gzip.compress(b"".join(lines[34 * n :][:34]))
                for n in range(1030)
            }
            | {f"{S3}/links.csv": MAP.read_bytes(), f"{S3}/whole.gz": LOG.read_bytes()},
            batch_size=8,
        )
        yield endpoint


@pytest.fixture
def use(monkeypatch, endpoint):
    """Point new clients at the server, and return a function that changes their variables."""

    def set_variables(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"AWS_{name}", value)
        fsspec.get_filesystem_class("s3").clear_instance_cache()

    set_variables(ENDPOINT_URL=endpoint)
    yield set_variables
    set_variables()


def hashes(path):
    catalog = open_catalog(path)
    return catalog.content_hash, open_trace(catalog.path).content_hash, catalog.log


def test_from_logs_to_a_cube_on_a_worker_in_another_folder(cli, use, workdir, tmp_path):
    storage.ingest(LOG, "local", link_map=MAP, trace=True)
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            env={"TMPDIR": str(elsewhere)},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(os.chdir, elsewhere)
        client.run(refuse_to_open, str(workdir))
        options = {"link_map": f"{S3}/links.csv", "trace": True}
        report = sweep.ingest(f"{S3}/logs/**/*.gz", f"{S3}/catalog", client, **options)
        spec = sweep.Spec(catalog=report.path, c_tot="2GB", gamma=4, policy="lru")
        cube = sweep.run(spec, "cube.zarr", client)
    assert "and 1,027 more files" in str(report)
    assert hashes(Url(report.path)) == hashes(workdir / "local")
    assert not [name for name in Url(report.path).contents() if name.startswith(".cachesweep")]
    assert xr.open_zarr(report.path, chunks=None).sizes["rank"] == report.objects
    local = sweep.run(spec.model_copy(update={"catalog": sweep.Spec(catalog="local").catalog}), "b")
    xr.testing.assert_equal(cube, local)

    fsspec.filesystem("s3").put("cube.zarr", f"{S3}/cube.zarr", recursive=True)
    xr.testing.assert_identical(storage.open_cube(f"{S3}/cube.zarr"), cube)
    assert "finished" in cli("status", f"{S3}/cube.zarr").stdout
    assert len(sweep.place(f"{S3}/cube.zarr")) == len(sweep.place("b")) > 0
    assert cli("summary", f"{S3}/cube.zarr").stdout.count("lru") > 0


def refuse_to_open(folder):
    """Make a worker fail if Python opens or lists anything in the driver's folder."""

    def hook(event, arguments):
        if event in ("open", "os.scandir", "os.mkdir") and str(arguments[0]).startswith(folder):
            raise PermissionError(arguments[0])

    sys.addaudithook(hook)


def test_a_secret_reaches_no_cube_report_or_job_script(cli, use, workdir):
    Path("sweep.toml").write_text(f'catalog = "{S3}/whole.gz"\ntable.link_map = "{S3}/links.csv"')
    said = cli("run", "sweep.toml", *SWEEP, "--out=cube.zarr").output
    slurm = ["--cluster=slurm", "--threads=1", "--memory-limit=2GiB", "--dry-run"]
    rehearsed = cli("run", "sweep.toml", *SWEEP, *slurm).output
    assert "#SBATCH" in rehearsed
    assert f"{S3}/links.csv" in storage.open_cube("cube.zarr").attrs["spec"]
    assert "nothing to compute" in cli("extend", "cube.zarr").output
    for url in (f"s3://key:{SECRET}@{BUCKET}/a", f"{S3}/a?X-Amz-Signature={SECRET}"):
        for command in (["run", f"--catalog={url}"], ["ingest", url, "--out=c"], ["status", url]):
            said += (refused := cli(*command, status=2).output)
            assert "holds a password or a query" in refused
    assert SECRET not in said + rehearsed
    files = [path for path in workdir.rglob("*") if path.is_file()]
    assert not [file for file in files if SECRET.encode() in file.read_bytes()]


@pytest.mark.parametrize(
    ("source", "out", "message"),
    [
        ("s3://absent/*.gz", "c", "there is no bucket s3://absent"),
        ("s3://absent/**/*.gz", "c", "there is no bucket s3://absent"),
        ("s3://absent/*/2025/*.gz", "c", "there is no bucket s3://absent"),
        (f"{S3}/absent/**/*.gz", "c", f"there is no file {S3}/absent/**/*.gz"),
        (LOG, "s3://absent/c", "there is no bucket s3://absent"),
        (f"{S3}/absent/*.gz", "c", f"there is no file {S3}/absent/*.gz"),
        (f"{S3}/logs/2", "c", f"{S3}/logs/2 is a folder: name its files"),
        (LOG, f"{S3}/logs/2", f"{S3}/logs/2 exists and is not a catalog"),
    ],
)
def test_what_is_not_there(cli, use, source, out, message):
    assert message in cli("ingest", source, "--out", out, status=2).stderr


def test_a_refused_key(cli, use):
    use(SECRET_ACCESS_KEY="another-secret")
    for command in (
        ["ingest", f"{S3}/logs/*/*.gz", "--out=c"],
        ["run", f"--catalog={S3}/whole.gz"],
        ["status", f"{S3}/cube.zarr"],
    ):
        message = cli(*command, status=2).stderr
        assert "the store refuses access to" in message
        assert "another-secret" not in message


@pytest.mark.parametrize(("scheme", "package"), [("s3", "'cachesweep[s3]'"), ("gs", "gcsfs")])
def test_a_missing_package(cli, monkeypatch, scheme, package):
    def absent(*_, **__):
        raise ImportError

    monkeypatch.setattr(fsspec, "filesystem", absent)
    message = cli("ingest", f"{scheme}://b/a", "--out=c", status=2).stderr
    assert message.endswith(f"pip install {package}\n")


def test_a_server_that_stops_midway_costs_only_the_new_catalog(cli, use, endpoint):
    storage.ingest({"a": 5}, out := f"{S3}/stopped")
    with stopping_after(LOG.stat().st_size // 2, endpoint) as failing:
        use(ENDPOINT_URL=failing, MAX_ATTEMPTS="1")
        message = cli("ingest", f"{S3}/whole.gz", "--out", out, "--overwrite", status=1).stderr
    assert f"Error: the store of {S3} failed: " in message
    use(ENDPOINT_URL=endpoint)
    assert open_catalog(Url(out)).read("demand", 0, 1) == 5


def test_a_replacement_that_is_cut_off_leaves_a_whole_catalog(use, monkeypatch):
    def cut_off(*_):
        raise KeyboardInterrupt

    storage.ingest({"id": ["a"], "size": [1]}, out := f"{S3}/replaced", trace=True)
    with monkeypatch.context() as patch:
        patch.setattr(destination, "transfer", cut_off)
        with pytest.raises(KeyboardInterrupt):
            storage.ingest({"b": 7}, out, overwrite=True)
    assert open_catalog(Url(out)).read("object", 0, 1) == "b"
    storage.ingest({"c": 9}, out, overwrite=True)
    folders = {name.partition("/")[0] for name in Url(out).contents()}
    assert folders == {".zattrs", ".zgroup", ".zmetadata", "demand", "object"}
