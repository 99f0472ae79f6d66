import gc
import time

import pytest

from corr_pipeline.experiment.location import Location, StoreUnavailable
from corr_pipeline.experiment.simulate import simulate
from corr_pipeline.experiment.space import experiment_bytes
from corr_pipeline.experiment.store import Store
from corr_pipeline.experiment.workers import Workers
from corr_pipeline_tests.pipeline_support import files_in, tiny
from corr_pipeline_tests.servers import FileServer

EXPERIMENT = tiny(paper_populations=4, wide_populations=2, test_populations=4)
ODD_NAME = "run [1] *?#%20"


@pytest.fixture(params=["ftp", "sftp"])
def server(request, tmp_path):
    with FileServer(request.param, tmp_path / "served") as running:
        yield running


def test_a_server_holds_the_same_bytes_under_any_name_and_an_outage_remakes_nothing(server, tmp_path):
    simulate(Store(EXPERIMENT, str(tmp_path / ODD_NAME)), Workers())
    store = Store(EXPERIMENT, f"{server.url}/{ODD_NAME}")
    simulate(store, Workers())
    assert files_in(server.root / ODD_NAME) == files_in(tmp_path / ODD_NAME) != {}

    server.stop()
    for attempt in (store.specs.verify, lambda: Store(EXPERIMENT, server.url)):
        with pytest.raises(StoreUnavailable, match="store is running") as caught:
            attempt()
        assert "secret" not in str(caught.value)
    server.start()
    assert simulate(store, Workers()) == []


def test_a_connection_that_drops_while_a_file_is_open_is_opened_again(server):
    file, contents = Location.from_url(f"{server.url}/data") / "file", bytes(range(256)) * 1000
    with file.writing() as output:
        output.write(contents[:100_000])
        server.stop()
        server.start()
        output.write(contents[100_000:])
    with file.reading() as source:
        start = source.read(100_000)
        server.stop()
        with pytest.raises(StoreUnavailable):
            source.read(100_000)
        server.start()
        assert start + source.read() == contents
    assert [child.name for child in file.parent.children()] == ["file"]


def test_an_ftp_server_that_closes_idle_connections_still_shows_its_files(tmp_path):
    from threading import Thread

    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.servers import FTPServer

    class Impatient(FTPHandler):
        timeout, authorizer = 0.3, DummyAuthorizer()

    Impatient.authorizer.add_anonymous(str(tmp_path))
    (tmp_path / "file").write_bytes(b"kept")
    server = FTPServer(("127.0.0.1", 0), Impatient)
    Thread(target=server.serve_forever, args=(0.05,), kwargs={"handle_exit": False}, daemon=True).start()
    try:
        file = Location.from_url(f"ftp://127.0.0.1:{server.address[1]}") / "file"
        time.sleep(0.8)
        assert file.exists()
    finally:
        server.close_all()


def test_a_connection_that_met_an_error_leaves_no_socket_open(tmp_path, recwarn):
    with FileServer("ftp", tmp_path / "served") as server:
        folder = Location.from_url(server.url + "/data")
        server.stop()
        server.start()
        assert not folder.exists()  # on a second connection
    del folder
    gc.collect()
    assert not [warning for warning in recwarn if warning.category is ResourceWarning]


def test_a_store_that_renames_by_copying_expands_no_patterns(tmp_path):
    folder = Location.from_url(f"memory://{tmp_path.name}/{ODD_NAME}")
    (folder / "file").write_bytes(b"whole")
    assert [child.name for child in folder.children()] == ["file"]
    with (folder / "file").reading() as file:
        assert file.read() == b"whole"


def test_another_hosts_unfinished_file_is_cleared_once_it_is_old(tmp_path):
    old, recent = (tmp_path / f".ab-{int(time.time() - days * 86400)}@elsewhere@1.unfinished" for days in (8, 1))
    old.touch()
    recent.touch()
    Location.from_url(str(tmp_path)).remove_abandoned()
    assert list(tmp_path.iterdir()) == [recent]


def test_the_estimate_of_an_experiments_size_errs_high_by_less_than_double(tmp_path):
    experiment = tiny(n_features=60, paper_populations=24, test_populations=4)
    simulate(Store(experiment, str(tmp_path)), Workers())
    size = sum(map(len, files_in(tmp_path).values()))
    assert size < experiment_bytes(experiment) < 2 * size
