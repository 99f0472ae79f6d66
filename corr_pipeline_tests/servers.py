"""Real servers for the tests, each on loopback. Run as a script, this file is the SFTP server."""

import asyncio
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread


class FileServer:
    """An FTP or SFTP server whose ``url`` leads to the folder ``root``. It can be stopped and started again."""

    def __init__(self, protocol, root):
        from corr_pipeline_tests.pipeline_support import free_port

        root.mkdir()
        self.root, self.port, self._running = root, free_port(), ExitStack()
        self.url = f"{protocol}://me:secret@127.0.0.1:{self.port}"
        ftp = ["-m", "pyftpdlib", "-i", "127.0.0.1", "-p", self.port, "-d", root, "-w", "-u", "me", "-P", "secret"]
        self._command = [sys.executable, *(ftp if protocol == "ftp" else [__file__, self.port, root])]

    def start(self):
        from corr_pipeline_tests.pipeline_support import started, wait_for

        wait_for(self._listens, self._running.enter_context(started(self._command, self.root.parent)), pause=0.02)
        return self

    def stop(self, *_):
        self._running.close()

    __enter__, __exit__ = start, stop

    def _listens(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False


@contextmanager
def answering(status):
    """A server at ``url`` that gives one HTTP status to every request, and lists the paths that it was ``asked``."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            self.send_error(status)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.asked = []
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def postgresql():
    """A new PostgreSQL cluster, and the URI of its database."""
    from corr_pipeline_tests.pipeline_support import free_port

    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    assert initdb, "Install PostgreSQL with `make postgres`."
    user, port = "nobody" if os.geteuid() == 0 else None, free_port()  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are closed to other users

        def run(program, *arguments):
            command = [Path(initdb).resolve().with_name(program), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True)

        if user:
            shutil.chown(folder, user)
        run("initdb", "--username", "mlflow", "--auth", "trust", "--no-sync", "--encoding", "UTF8", "--no-locale")
        run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -c fsync=off")
        try:
            yield f"postgresql+psycopg2://mlflow@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


async def _serve_sftp(port, root):
    import asyncssh

    class Login(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return (username, password) == ("me", "secret")

    server = await asyncssh.listen(
        "127.0.0.1",
        int(port),
        server_factory=Login,
        server_host_keys=[asyncssh.generate_private_key("ssh-ed25519")],
        sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=os.fsencode(root)),
    )
    await server.wait_closed()


if __name__ == "__main__":
    asyncio.run(_serve_sftp(*sys.argv[1:]))
