"""`phipsi ui`: MLflow's page for the store, on this machine only."""

import os
import socket
import subprocess
import sys

from ..conf._checks import InputError
from ._store import QUIET, Store

HOST = "127.0.0.1"


def server_command(uri: str, port: int, *options: str) -> tuple[list[str], dict[str, str]]:
    """Give the command and environment of an MLflow server that only serves the store."""
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", HOST, "--port", str(port), "--workers", "1", *options]
    environment = {**QUIET, **os.environ}
    environment.pop("MLFLOW_TRACKING_URI", None)
    environment |= {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        # It calls Docker at start if it can find it, and needs nothing else from the path.
        "PATH": "",
        # Its workers must not import a user's own modules from the working directory.
        "PYTHONSAFEPATH": "1",
    }
    return command, environment


def serve(store: Store, port: int) -> None:
    """Become the server, so that Ctrl-C and signals reach it directly."""
    if store.is_server:
        print(f"The store is a server with a page of its own: {store.label}")
        return
    if store.is_missing:
        raise InputError(
            f"There is no store in {store.folder}. Start a run here first, or give --folder."
        )
    with socket.socket() as probe:
        if os.name == "posix":  # on Windows this would also take a port that is in use
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except (OSError, OverflowError) as error:
            raise InputError(f"Cannot use port {port}: {error}. Give another --port.") from None
    with store.reaching("read the runs"):
        store.client.search_experiments()  # which also follows a folder that was moved
    artifacts = ("--no-serve-artifacts", "--default-artifact-root", str(store.folder / "runs"))
    command, environment = server_command(
        store.uri, port, *artifacts, "--uvicorn-opts", "--log-level warning"
    )
    page = f"http://{HOST}:{port}/#/experiments?workflowType=machine_learning"
    print(f"Starting MLflow at {page} (Ctrl-C stops it)", flush=True)
    if os.name != "posix":  # where exec leaves the terminal, and the server runs on unseen
        raise SystemExit(subprocess.call(command, env=environment))
    os.execve(command[0], command, environment)
