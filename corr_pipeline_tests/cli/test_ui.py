import json
import re
import shutil
import signal
import socket
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import dagster as dg
import pandas as pd
import psutil
import pytest
import requests

from corr_pipeline.cli import main
from corr_pipeline.defs.instance import SIZE_TAG, open_instance
from corr_pipeline.defs.jobs import PARENT_TAG
from corr_pipeline.experiment.store import Store
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.connection import connect, experiment_id
from corr_pipeline_tests.pipeline_support import (
    PATIENCE,
    ROOT,
    TINY,
    alive,
    answers,
    configure,
    family,
    free_port,
    started,
    tiny,
    use_home,
    wait_for,
    write_flawed_prices,
)
from scripts import evidence

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
ONE_WORKER = {"count": 1}
LOCATION = "locations/corr_pipeline.definitions"
STATUS = dg.DagsterRunStatus


def listening(members):
    """The addresses on which some processes listen. A run's process may end at any moment."""
    addresses = set()
    for member in members:
        with suppress(psutil.NoSuchProcess):
            addresses |= {each.laddr.ip for each in member.net_connections() if each.status == "LISTEN"}
    return addresses


@contextmanager
def ui(home):
    """The running command, with the two addresses that it printed. Ctrl-C must then stop all that it started."""
    with started(["corr-pipeline", "ui", "--port", free_port(), "--mlflow-port", free_port()], home) as process:
        printed = wait_for(lambda: re.search(r"Dagster: (\S+)\nMLflow: +(\S+)\n", process.output()), process)
        process.dagster, process.mlflow = printed.groups()
        yield process
        members = family(process)
        assert listening(members) == {"127.0.0.1"}
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
        wait_for(lambda: not alive(members))


def query(address, text):
    return requests.post(f"{address}/graphql", json={"query": text}, timeout=PATIENCE).json()["data"]


def all_succeeded(instance, job, count):
    """Whether so many runs of a job have succeeded. A failure of any run ends the test."""
    assert not instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE]))
    return sum(run.is_success for run in instance.get_runs(dg.RunsFilter(job_name=job))) >= count


def type_config(page, within, **overrides):
    resources = {"experiment": {"config": TINY | overrides}, "workers": {"config": ONE_WORKER}}
    within.locator(".CodeMirror").last.click()
    page.keyboard.press("ControlOrMeta+a")
    with page.expect_response(lambda response: "paper_steps" in (response.request.post_data or "")):  # its validation
        page.keyboard.insert_text(json.dumps({"resources": resources}))


def test_a_busy_port_is_refused(home, capsys):
    with socket.create_server(("127.0.0.1", 0)) as held:
        assert main(["ui", "--port", str(held.getsockname()[1])]) == 2
    assert "is not free. Choose another with --port" in capsys.readouterr().err


@pytest.fixture(scope="module")
def servers(first_run, tmp_path_factory):
    """One ``corr-pipeline ui`` for the tests below. N = 12 was trained before it started, and its inbox asks for 6."""
    home = shutil.copytree(first_run[0], tmp_path_factory.mktemp("ui") / "state folder")
    configure(home, sizes=[12], workers=ONE_WORKER)
    write_flawed_prices(home / "inbox/desk.csv")
    (home / "inbox/bad.csv").write_text("no table here")
    with pytest.MonkeyPatch.context() as patch:
        use_home(home, patch)
        with ui(home) as process, open_instance() as instance:
            process.home, process.instance = home, instance
            yield process


@pytest.fixture
def page(servers, browser):
    page = browser.new_page(viewport={"width": 1600, "height": 1200})
    page.set_default_timeout(PATIENCE * 1000)
    ours = {urlsplit(address).netloc for address in (servers.dagster, servers.mlflow)}
    # MLflow's assistant panel looks for language models on this machine, which is no part of the test.
    page.route(lambda url: urlsplit(url).netloc not in ours or "/assistant/" in url, lambda route: route.abort())
    yield page
    page.close()


def metadata(page, servers, asset, key):
    page.goto(f"{servers.dagster}/assets/{asset}")
    return page.get_by_role("row").filter(has=page.get_by_text(key, exact=True))


def follow(page, row):
    page.goto(row.locator("a[href^=http]").first.get_attribute("href"))


@pytest.mark.slow
def test_links_of_an_earlier_run_lead_to_mlflows_present_port_where_all_is_described(page, servers):
    metadata(page, servers, "adjusted_dae_model", "plot").get_by_text("Show Markdown").click()
    assert page.locator("img[alt=plot]").evaluate("image => image.decode().then(() => image.naturalWidth)")
    follow(page, metadata(page, servers, "adjusted_dae_model", "mlflow_run"))
    page.get_by_text("It became the champion, because it beat").first.wait_for()
    follow(page, metadata(page, servers, "benchmark_report", "report"))
    assert "trained for N = " in page.frame_locator("iframe").locator("h1").inner_text()
    follow(page, metadata(page, servers, "benchmark_report", "mlflow_run"))
    page.get_by_role("cell", name="Pair network", exact=True).first.wait_for()
    page.goto(servers.mlflow)
    page.get_by_role("columnheader").get_by_text("test_spectrum_mse").wait_for()
    page.get_by_role("link", name="matrix-dae-n12").first.wait_for()


@pytest.mark.slow
def test_the_evidence_opens_from_its_asset_and_fits_a_phone(page, servers):
    evidence.main(["--n-tables", "2", "--n-jobs", "2"])
    follow(page, metadata(page, servers, "evidence_report", "report"))
    assert "real table" in page.frame_locator("iframe").locator(".verdict").inner_text()
    follow(page, metadata(page, servers, "evidence_report", "mlflow_run"))
    page.get_by_role("cell", name="Graphical lasso").first.wait_for()
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto("about:blank")
    page.set_content(next(servers.home.glob("data/evidence/*/evidence.html")).read_text())
    assert page.evaluate("document.documentElement.scrollWidth") == 390


@pytest.mark.slow
def test_the_inbox_shows_a_files_warnings_and_report_and_says_where_it_is(page, servers):
    page.goto(f"{servers.dagster}/{LOCATION}/sensors/inbox_sensor")
    page.get_by_text(str(servers.home / "inbox")).first.wait_for()
    wait_for(lambda: all_succeeded(servers.instance, "clean_inbox", 1), servers, pause=1)
    metadata(page, servers, "cleaned_correlations", "desk.csv: warning 1").first.wait_for()
    follow(page, metadata(page, servers, "cleaned_correlations", "desk.csv: report"))
    assert "'split'" in page.frame_locator("iframe").locator(".warning").first.inner_text()


@pytest.mark.slow
def test_the_launchpad_refuses_an_impossible_config_and_terminate_cancels_a_run_with_its_stage(page, servers):
    instance = servers.instance
    page.goto(f"{servers.dagster}/{LOCATION}/jobs/run_experiment/playground")
    type_config(page, page, preset="CI")
    page.locator(".errors, [class*=error i]").get_by_text("CI").first.wait_for()
    type_config(page, page, n_features=1)
    page.get_by_role("button", name="Launch Run").click()  # Dagster checks types as you type, and bounds only now
    page.get_by_text("at least 2").first.wait_for()
    page.reload()
    type_config(page, page, paper_steps=10**7)
    page.get_by_role("button", name="Launch Run").click()
    page.wait_for_url("**/runs/*")
    parent = urlsplit(page.url).path.rpartition("/")[2]
    training = dg.RunsFilter(job_name="train_models", tags={PARENT_TAG: parent}, statuses=[STATUS.STARTED])
    (stage,) = wait_for(lambda: instance.get_runs(training), servers, pause=1)
    page.locator(f"a[href*='{stage.run_id}']").first.click()
    page.wait_for_url(f"**/runs/{stage.run_id}*")

    def trainings():
        with connect() as client:
            found = client.search_runs([experiment_id(client)], f"params.paper_steps = '{10**7}'")
        return [run.info.status for run in found]

    wait_for(trainings, servers, pause=1)
    page.goto(f"{servers.dagster}/runs/{parent}")
    page.get_by_role("button", name="Terminate").click()
    page.get_by_role("dialog").get_by_role("button", name=re.compile("terminat.* 1 run", re.I)).click()
    wait_for(lambda: instance.get_run_by_id(parent).is_finished, servers, pause=1)
    assert {instance.get_run_by_id(each).status for each in (parent, stage.run_id)} == {STATUS.CANCELED}
    assert trainings() == ["KILLED"]
    with connect() as client:
        assert len(registry.versions(client, "adjusted-dae-n12")) == 1


@pytest.mark.slow
def test_a_failed_stage_fails_its_experiment_and_both_pages_say_why(page, servers):
    blocked = Path(Store(tiny(seed=3)).specs.file.path)
    blocked.mkdir(parents=True)  # no file can be written in a folder's place
    page.goto(f"{servers.dagster}/{LOCATION}/jobs/run_experiment/playground")
    type_config(page, page, seed=3)
    page.get_by_role("button", name="Launch Run").click()
    page.wait_for_url("**/runs/*")
    parent = urlsplit(page.url).path.rpartition("/")[2]
    wait_for(lambda: servers.instance.get_run_by_id(parent).is_finished, servers, pause=1)
    (stage,) = servers.instance.get_runs(dg.RunsFilter(tags={PARENT_TAG: parent}))
    for run_id in (parent, stage.run_id):
        page.goto(f"{servers.dagster}/runs/{run_id}")
        page.get_by_text("Failure", exact=True).first.wait_for()
        page.get_by_text(blocked.name).first.wait_for()
        servers.instance.delete_run(run_id)  # the other tests take any failed run for a fault


@pytest.mark.slow
def test_a_newcomer_materializes_everything(page, servers):
    page.goto(f"{servers.dagster}/asset-groups")
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_role("dialog").get_by_text("Config", exact=True).click()
    page.get_by_role("button", name="Add config").click()
    save = page.get_by_role("button", name="Save config")
    type_config(page, page.get_by_role("dialog").filter(has=save), n_features=9)  # the dialog beneath has an editor too
    save.click()
    page.get_by_role("button", name="Launch backfill").click()
    wait_for(servers.instance.get_backfills, servers)
    page.goto("about:blank")
    wait_for(lambda: all_succeeded(servers.instance, "__ASSET_JOB", 5), servers, pause=1)
    assert len(servers.instance.all_asset_keys()) == 12 and list(servers.home.glob("data/n9-*/benchmark_report.html"))


@pytest.mark.slow
def test_the_daemon_trains_a_new_size_once_and_cleans_the_inbox_with_its_champion(page, servers):
    instance = servers.instance

    def reasons():
        (state,) = (each for each in instance.all_instigator_state() if each.name == "retraining_schedule")
        return [tick.skip_reason for tick in instance.get_ticks(state.instigator_origin_id, state.selector_id)]

    wait_for(lambda: all_succeeded(instance, "run_experiment", 1), servers, pause=1)
    wait_for(lambda: "N = 6: up to date. N = 12: up to date." in reasons(), servers, pause=1)
    scheduled = instance.get_runs(dg.RunsFilter(tags={"dagster/schedule_name": "retraining_schedule"}))
    assert len(scheduled) == 4 and {run.tags[SIZE_TAG] for run in scheduled} == {"6"}  # with its three stages
    page.goto(f"{servers.dagster}/runs/{scheduled[-1].run_id}")
    page.locator("a[href*='benchmark_report.html']").first.wait_for()

    with connect() as client:
        registry.roll_back(client, "universal-dae-n6", 1)  # whether or not two steps of tuning won at the gate
    cleaned = servers.home / "data/cleaned/desk.csv.parquet"
    wait_for(lambda: pd.read_parquet(cleaned).attrs["model"] == "models:/universal-dae-n6/1", servers, pause=1)


@pytest.mark.slow
def test_plain_dagster_dev_loads_the_checkout(home):
    address = f"http://127.0.0.1:{(port := free_port())}"
    with started(["dagster", "dev", "--port", port], home, cwd=ROOT) as server:
        wait_for(lambda: answers(address), server)
        assets = wait_for(lambda: query(address, "{assetNodes {assetKey {path}}}")["assetNodes"], server)
        server.send_signal(signal.SIGINT)  # so that it removes its temporary folder
        server.wait(PATIENCE)
    assert {"assetKey": {"path": ["benchmark_report"]}} in assets
