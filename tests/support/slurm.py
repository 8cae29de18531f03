"""A Slurm cluster of one node, on loopback. Its daemons need root."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.processes import Process, free_port, until

_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=all Nodes={host} Default=YES State=UP
"""


def can_run():
    """The daemons listen wherever this machine's own name leads, which must be loopback."""
    if not (shutil.which("slurmd") and shutil.which("munged") and os.geteuid() == 0):
        return False
    return socket.gethostbyname(socket.gethostname()) == "127.0.0.1"


def queue(configuration):
    command = ["squeue", "--noheader", "--format=%i"]
    variables = os.environ | {"SLURM_CONF": configuration}
    return subprocess.run(command, env=variables, capture_output=True, text=True).stdout.split()


@contextmanager
def one_node():
    """Yields what SLURM_CONF must be set to."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        key = folder / "munge.key"
        key.write_bytes(os.urandom(128))
        key.chmod(0o400)
        configuration = folder / "slurm.conf"
        host = socket.gethostname().partition(".")[0]
        ports = {"controller_port": free_port(), "node_port": free_port()}
        configuration.write_text(_CONFIGURATION.format(host=host, folder=folder, **ports))
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        munge = ["munged", "--foreground", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(Process(munge, folder / "munge.log"))
        until((folder / "munge.socket").exists)
        variables = {"SLURM_CONF": str(configuration)}
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(Process([daemon, "-D"], folder / f"{daemon}.log", **variables))
        until(lambda: "idle" in subprocess.getoutput(f"SLURM_CONF={configuration} sinfo"))
        try:
            yield str(configuration)
        finally:
            subprocess.run(["scancel", "--user=root"], env=os.environ | variables)
            until(lambda: not queue(str(configuration)))
