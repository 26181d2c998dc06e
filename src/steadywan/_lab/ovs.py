"""A private Open vSwitch, which shares nothing with one that the system may run."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from steadywan._base.errors import InputError

PROGRAMS = ("ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-ofctl", "ovs-appctl")
_PATIENCE_SECONDS = 60

# Each guard waits for its standard input to close, which happens however this process ends.
_GUARD_DAEMON = '"$@" & read -r _; kill -KILL $!; wait'
_GUARD_FOLDER = 'read -r _; rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }'


def find_program(name: str) -> str | None:
    """Daemons live in sbin, which is not on every user's PATH."""
    return shutil.which(name) or shutil.which(name, path="/usr/local/sbin:/usr/sbin:/sbin")


def is_installed() -> bool:
    return all(map(find_program, PROGRAMS))


def run(program: str, *arguments: object, stdin: str = "", env: dict[str, str] | None = None) -> str:
    """What a program prints. If it fails, InputError has its complaint."""
    command = [find_program(program) or program, *map(str, arguments)]
    done = subprocess.run(command, input=stdin, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"{' '.join([program, *command[1:6]])} failed: {done.stderr.strip()}")
    return done.stdout


class OpenVSwitch:
    """While entered, ovsdb-server and ovs-vswitchd run with all their files in `folder`.

    Given the path of a network namespace, bridges forward real packets in it. Without one they use the dummy
    datapath, which needs no root.
    """

    folder: Path

    def __init__(self, namespace: str | None = None) -> None:
        self._namespace = namespace
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if not is_installed():
            raise InputError("Open vSwitch is not installed. On Debian: apt-get install openvswitch-switch.")
        try:
            self._start()
        except BaseException:
            self._cleanup.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def vsctl(self, *arguments: object) -> str:
        return self._tool("ovs-vsctl", *arguments)

    def ofctl(self, *arguments: object, stdin: str = "") -> str:
        return self._tool("ovs-ofctl", "-O", "OpenFlow15", *arguments, stdin=stdin)

    def appctl(self, *arguments: object) -> str:
        return self._tool("ovs-appctl", "-t", self.folder / "ovs-vswitchd.ctl", *arguments)

    def address(self, bridge: str) -> str:
        return f"unix:{self.folder / bridge}.mgmt"

    def new_bridge(self, name: str, datapath_id: int) -> list[str]:
        """Arguments of `vsctl` for an empty bridge. Many such lists can go in one call."""
        return [
            *("--", "add-br", name, "--", "set", "bridge", name),
            f"datapath_type={'netdev' if self._namespace else 'dummy'}",
            f"other-config:datapath-id={datapath_id:016x}",
            "fail_mode=secure",
            "protocols=OpenFlow15",
        ]

    def new_port(self, bridge: str, name: str, number: int, peer: str | None = None) -> list[str]:
        """Arguments of `vsctl` for a port: a patch to `peer`, else the namespace's device or a dummy."""
        device = [] if self._namespace else ["type=dummy"]
        return [
            *("--", "add-port", bridge, name, "--", "set", "interface", name),
            f"ofport_request={number}",
            *(["type=patch", f"options:peer={peer}"] if peer else device),
        ]

    def _start(self) -> None:
        # The path of a Unix socket holds about 100 bytes.
        parent = None if len(tempfile.gettempdir()) < 40 else "/tmp"
        self.folder = folder = Path(tempfile.mkdtemp(prefix="steadywan-ovs-", dir=parent))
        self._guarded(_GUARD_FOLDER, [str(folder)], subprocess.DEVNULL)
        run("ovsdb-tool", "create", folder / "conf.db", env=self._environment())
        self._daemon("ovsdb-server", [], str(folder / "conf.db"), f"--remote=punix:{folder}/db.sock")
        self._wait_for("ovsdb-server", "db.sock")
        self.vsctl("--retry", "--no-wait", "init")
        enter = ["nsenter", f"--net={self._namespace}"] if self._namespace else []
        dummy = [] if self._namespace else ["--enable-dummy=override"]
        self._daemon("ovs-vswitchd", enter, "--disable-system", "--disable-system-route", *dummy)
        self._wait_for("ovs-vswitchd", "ovs-vswitchd.ctl")

    def _daemon(self, name: str, prefix: list[str], *arguments: str) -> None:
        command = [*prefix, find_program(name) or name, *arguments, f"--unixctl={self.folder / name}.ctl"]
        with (self.folder / f"{name}.log").open("w") as log:
            self._guarded(_GUARD_DAEMON, [*command, "-vsyslog:off", "-vconsole:warn"], log.fileno())

    def _guarded(self, script: str, arguments: list[str], output: int) -> None:
        guard = subprocess.Popen(
            ["sh", "-c", script, "sh", *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=self._environment(),
            start_new_session=True,
        )
        self._cleanup.callback(guard.communicate)

    def _wait_for(self, daemon: str, file: str) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (self.folder / file).exists():
            if time.monotonic() > deadline:
                log = (self.folder / f"{daemon}.log").read_text()
                raise InputError(f"{daemon} did not start: {log[-500:]}")
            time.sleep(0.01)

    def _tool(self, name: str, *arguments: object, stdin: str = "") -> str:
        return run(name, f"--timeout={_PATIENCE_SECONDS}", *arguments, stdin=stdin, env=self._environment())

    def _environment(self) -> dict[str, str]:
        folders = ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR")
        return {**os.environ, **dict.fromkeys(folders, str(self.folder))}
