"""``corr-pipeline ui``: Dagster's webserver and daemon, and the MLflow UI, on the same state."""

import os
import signal
import socket
import subprocess
import sys
import time
from argparse import Namespace
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection
from pathlib import Path

import psutil

from corr_pipeline.defs.instance import open_instance
from corr_pipeline.defs.links import point_links_at
from corr_pipeline.defs.settings import settings_file
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.home import dagster_home, home, inbox
from corr_pipeline.tracking import address
from corr_pipeline.tracking.comparison import scores_page
from corr_pipeline.tracking.connection import connect
from corr_pipeline.tracking.environment import VARIABLES

_HOST = "127.0.0.1"
_START_SECONDS = 300
_STOP_SECONDS = 20


class _Server:
    """A server in a process of its own, which starts at once and writes to a log."""

    def __init__(self, name: str, port: int, command: list[str]) -> None:
        self.name = name
        self.port = port
        self.log = dagster_home() / f"{name.lower()}-ui.log"
        arguments = [sys.executable, "-m", *command, "--host", _HOST, "--port", str(port)]
        with self.log.open("wb") as output:
            self.process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def check(self) -> None:
        if self.process.poll() is not None:
            last_lines = "\n".join(self.log.read_text(errors="replace").splitlines()[-10:])
            raise CorrPipelineError(f"{self.name} stopped. The end of {self.log}:\n{last_lines}")

    def wait_until_up(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._answers():
            self.check()
            if time.monotonic() > deadline:
                raise CorrPipelineError(f"{self.name} did not start in {_START_SECONDS} seconds. See {self.log}.")
            time.sleep(0.3)

    def _answers(self) -> bool:
        with suppress(OSError), closing(HTTPConnection(_HOST, self.port, timeout=5)) as connection:
            connection.request("GET", "/")
            return connection.getresponse().status == 200
        return False

    def close(self) -> None:
        """Ask the server to stop, then kill whatever is left of it and of the processes it started."""
        with suppress(psutil.NoSuchProcess):
            server = psutil.Process(self.process.pid)
            family = [server, *server.children(recursive=True)]
            server.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_STOP_SECONDS)
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        self.process.wait()


def run(args: Namespace) -> None:
    port = _choose_port(args.port, 3000, "--port")
    commands = {"Dagster": (port, ["dagster", "dev", *_workspace()])}
    if not address.is_server(address.tracking_uri()):
        mlflow_port = _choose_port(args.mlflow_port, 5000, "--mlflow-port", taken=port)
        os.environ[address.UI_VARIABLE] = f"http://{_HOST}:{mlflow_port}"
        commands["MLflow"] = (mlflow_port, ["mlflow", "server", "--workers", "1", "--no-serve-artifacts"])
    with connect() as client, open_instance():  # create both stores before several processes want them at once
        runs = scores_page(client)
        inbox().mkdir(parents=True, exist_ok=True)
        if "MLflow" in commands:
            point_links_at(address.ui_address())
    os.environ |= {name: value for name, value in VARIABLES.items() if name not in os.environ}
    os.environ |= {
        "CORR_PIPELINE_HOME": str(home()),
        "DAGSTER_HOME": str(dagster_home()),
        "MLFLOW_BACKEND_STORE_URI": address.tracking_uri(),  # not an argument, where others could read a password
        "MLFLOW_REGISTRY_STORE_URI": address.registry_uri(),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # ten more processes, for features that are not used here
    }
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and (name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN):
            signal.signal(getattr(signal, name), _interrupt)

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        servers = [stack.enter_context(closing(_Server(name, *command))) for name, command in commands.items()]
        for server in servers:
            server.wait_until_up()
        print(f"Dagster: http://{_HOST}:{port}\nMLflow:  {runs}", flush=True)
        print("If MLflow shows its GenAI layout, choose Model training at its top left. The browser remembers that.")
        print(f"Files that you drop into {inbox()} are cleaned, and a new number of series starts a training.")
        print(f"Settings are read from {settings_file()}.", flush=True)
        print(f"Logs are in {dagster_home()}. Press Ctrl-C to stop.", file=sys.stderr)
        while True:
            time.sleep(1)
            for server in servers:
                server.check()


def _interrupt(number: int, _: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not cut the stopping short
    print("Stopping.", file=sys.stderr)
    raise KeyboardInterrupt


def _workspace() -> list[str]:
    """Name the checkout's workspace.yaml or, in an installed wheel, which has none, the module that it loads."""
    file = Path(__file__).parents[2] / "workspace.yaml"
    return ["--workspace", str(file)] if file.exists() else ["--module-name", "corr_pipeline.definitions"]


def _choose_port(asked: int | None, usual: int, option: str, taken: int | None = None) -> int:
    for port in range(usual, usual + 100) if asked is None else [asked]:
        with suppress(OSError, OverflowError):
            socket.create_server((_HOST, port)).close()
            if port not in (0, taken):
                return port
    raise CorrPipelineError(f"Port {usual if asked is None else asked} is not free. Choose another with {option}.")
