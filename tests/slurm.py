"""Starts a one-node Slurm on the loopback address, and runs studies on it. `make slurm`

It needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pandas.testing import assert_frame_equal

import simstudy

CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000 State=UNKNOWN
PartitionName=short Nodes=localhost Default=YES MaxTime=02:00:00 State=UP
"""
# The method sleeps only where DELAY is set, so that the expected numbers take no time.
PLUGINS = """
import os, time, simstudy

@simstudy.design
def draws(rng, n):
    return rng.normal(size=n), 0.0

@simstudy.method
def average(data, rng):
    time.sleep(float(os.environ.get("DELAY", 0)))
    return data.mean() + rng.normal()
"""
STUDY = "plugins: [plugins.py]\ndesign: {name: draws, n: [3, 5]}\nmethods: [average]\nreps: 1200\n"
ON_SLURM = ["simstudy", "run", "study.yaml", "runner=slurm", "jobs=2", "cache=null"]
DOCS = Path(__file__).parents[1] / "docs" / "clusters.md"


def shell(command, **options):
    return subprocess.run(command, shell=True, capture_output=True, text=True, **options)


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, shell("squeue --states=all").stdout
        time.sleep(0.5)
    return found


def jobs(states="PENDING,RUNNING,COMPLETING"):
    return shell(f"squeue --noheader --array --format=%i --states={states}").stdout.split()


@contextlib.contextmanager
def slurm(folder):
    (folder / "slurm.conf").write_text(CONF.format(folder=folder, host="localhost"))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    shell(f"mungekey -c -k {folder}/key", check=True)
    munge = f"munged -F -f -S {folder}/munge.socket --key-file={folder}/key"
    munge += f" --pid-file={folder}/munge.pid --seed-file={folder}/seed"
    with contextlib.ExitStack() as stack:
        for command in (munge, "slurmctld -D", "slurmd -D -N localhost"):
            log = stack.enter_context((folder / f"{command.split()[0]}.log").open("w"))
            daemon = stack.enter_context(subprocess.Popen(command.split(), stdout=log, stderr=log))
            stack.callback(daemon.terminate)
            time.sleep(1)
        wait_until(lambda: "idle" in shell("sinfo").stdout, 30)
        stack.callback(shell, "scancel --partition=short")
        yield


def assert_right(out):
    found, expected = (simstudy.load(folder).replications for folder in (out, "expected"))
    assert_frame_equal(found, expected, check_exact=True)
    wait_until(lambda: not jobs(), 30)


def started(*words):
    env = os.environ | {"DELAY": "0.08"}
    return subprocess.Popen(
        [*ON_SLURM, *words], env=env, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    )


def check_the_documented_array():
    script = re.search(r"```sh\n(#!/bin/bash\n.*?)```", DOCS.read_text(), re.DOTALL)[1]
    short = re.sub(r"SHARDS=\d+", "SHARDS=3", script)
    Path("submit.sh").write_text(short.replace("--time=4:00:00", "--time=1"))
    shell("DELAY=0.15 bash submit.sh", check=True)
    wait_until(lambda: list(Path().glob("results/cache/*/*.batch")))
    shell(f"scancel {jobs('RUNNING')[0]}", check=True)
    wait_until(lambda: not jobs())
    assert jobs("TIMEOUT") and jobs("CANCELLED") and not Path("results/study").exists()
    assert "Missing: shards" in "".join(path.read_text() for path in Path().glob("logs/collect*"))
    shell("bash submit.sh", check=True)
    wait_until(lambda: not jobs())
    assert Path("results/study").exists(), shell("tail logs/*").stdout
    assert_right("results/study")


def check_jobs_are_replaced():
    driver = started("runner.walltime='00:01:00'", "out=on_slurm")
    wait_until(lambda: len(jobs("RUNNING")) == 2)
    time.sleep(15)
    shell(f"scancel {jobs('RUNNING')[0]}", check=True)
    said = driver.communicate(timeout=400)[1]
    assert driver.returncode == 0 and "(CANCELLED)" in said and "(TIMEOUT)" in said, said
    assert_right("on_slurm")


def check_faulty_jobs_stop_the_run():
    for setting, message in [
        ("runner.queue=wrong", "invalid partition"),
        ("runner.python=/no/python", "/no/python"),
        ("runner.walltime='09:00:00'", "will never start"),
    ]:
        driver = started(setting)
        said = driver.communicate(timeout=30)[1]
        assert driver.returncode == 1 and message in said and "Traceback" not in said, said
        wait_until(lambda: not jobs(), 30)


def check_signals_cancel_every_job():
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        driver = started("runner.cores=2", "runner.interface=lo")
        wait_until(lambda: len(jobs("RUNNING")) == 2)
        time.sleep(6)
        driver.send_signal(stop)
        said = driver.communicate(timeout=60)[1]
        assert driver.returncode == 128 + stop and "Traceback" not in said, said
        wait_until(lambda: not jobs(), 30)
    assert not [*Path().glob("slurm-*"), *Path().glob(".slurm-*")]


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # and nohup this
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
    checks = [value for name, value in globals().items() if name.startswith("check_")]
    checks = [check for check in checks if check.__name__ in sys.argv] or checks
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), slurm(Path(folder)):
        Path("study").mkdir()  # a study.yaml takes the name of its folder
        os.chdir("study")
        Path("plugins.py").write_text(PLUGINS)
        Path("study.yaml").write_text(STUDY)
        shell("simstudy run study.yaml jobs=1 cache=null out=expected", check=True)
        for check in checks:
            check()
            sys.stdout.write(f"{check.__name__.replace('_', ' ')}: passed\n")
            sys.stdout.flush()


if __name__ == "__main__":
    main()
