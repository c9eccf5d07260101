"""Runs the real ParaView, for a user whose home is a scratch folder."""

import json
import os
import socket
import sys
from contextlib import contextmanager
from pathlib import Path
from subprocess import DEVNULL

import hangs

ROOT = Path(__file__).parents[2]
SCRIPTS = ROOT / "tests" / "support" / "in_paraview"
TROUBLE = ("Traceback", "ERR|", "ERROR: In", "Segmentation", "internal error")


def _ranks_first(command):
    """MPI's ranks go before other tests for the cores, where the system allows that.

    Otherwise each of their messages waits for a rank's next turn, which takes four times as long.
    """
    is_allowed = command[0] == "mpirun" and os.geteuid() == 0
    return [*("nice", "-n", "-10") * is_allowed, *command]


class User:
    def __init__(self, home):
        self.home = home
        self.environment = {
            **{k: v for k, v in os.environ.items() if k not in ("PV_PLUGIN_PATH", "PYTHONPATH")},
            "XDG_DATA_HOME": str(home / "data"),
            "XDG_CONFIG_HOME": str(home / "config"),
            "XDG_CACHE_HOME": str(home / "cache"),
            "PYTHONUSERBASE": str(home / "python"),
            "PIP_CACHE_DIR": os.environ.get("PIP_CACHE_DIR", str(Path.home() / ".cache" / "pip")),
            # Open MPI otherwise refuses root, and more ranks than cores.
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "OMPI_MCA_mpi_yield_when_idle": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        }
        self.command = [sys.executable, "-m", "lma_filters"]

    def run(self, *command, cwd=None, **environment):
        environment = {**self.environment, **environment}
        return hangs.run(_ranks_first(command), env=environment, cwd=cwd or self.home)

    def lma(self, *arguments, **options):
        return self.run(*self.command, *arguments, **options)

    def script(self, name, *arguments, launcher=None, expect_errors=False, **options):
        """What a script in `in_paraview` reports. It must end well, with no complaint."""
        launcher = launcher or [*self.command, "pvpython"]
        done = self.run(*launcher, SCRIPTS / name, *arguments, **options)
        assert done.returncode == 0, done.stdout
        trouble = TROUBLE[:1] + TROUBLE[3:] if expect_errors else TROUBLE
        assert not any(word in done.stdout for word in trouble), done.stdout
        reports = [line[7:] for line in done.stdout.splitlines() if line.startswith("REPORT ")]
        assert reports, done.stdout
        return {**json.loads(reports[-1]), "output": done.stdout}

    @contextmanager
    def server(self, *launcher):
        """The port of a pvserver on the loopback address."""
        with socket.create_server(("127.0.0.1", 0)) as spare:
            port = spare.getsockname()[1]
        command = [
            *launcher,
            *self.command,
            "pvserver",
            f"--server-port={port}",
            "--hostname=127.0.0.1",
        ]
        with hangs.Command(_ranks_first(command), env=self.environment) as server:
            server.wait("Accepting connection")
            yield port
            server.stop()

    @property
    def plugin(self):
        return next(self.home.glob("data/lma-filters/paraview-*/plugin/*.py"))


@contextmanager
def virtual_display():
    """Without -noreset, Xvfb refuses ParaView's second connection now and then."""
    options = ["-displayfd", "1", "-screen", "0", "1700x1100x24", "-noreset", "-nolisten", "tcp"]
    with hangs.Command(["Xvfb", *options], stderr=DEVNULL) as server:
        yield ":" + server.wait(r"(\d+)\n")[1]
        server.stop()
