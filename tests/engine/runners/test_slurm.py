"""What is made of each answer of squeue. `make slurm` tries a real one."""

import os

import pytest

from simstudy.engine.runners.slurm import SlurmJobs

# Every state in the manual of squeue 22.05, and one that it may yet get.
ALIVE = "CONFIGURING COMPLETING PENDING RUNNING REQUEUE_FED REQUEUED RESIZING REVOKED SIGNALING "
ALIVE += "STAGE_OUT STOPPED SUSPENDED SOMETHING_NEW"
OVER = "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT "
OVER += "RESV_DEL_HOLD REQUEUE_HOLD SPECIAL_EXIT"


@pytest.mark.parametrize("state", [*ALIVE.split(), *OVER.split()])
def test_a_job_is_given_up_only_if_it_is_over_and_is_then_cancelled(here, monkeypatch, state):
    programs = {
        "squeue": f'[ -n "$SQUEUE_PARTITION" ] || echo "7 {state} None"',
        "scancel": '[ -n "$SCANCEL_STATE" ] || echo "$@" > cancelled',
    }
    for name, code in programs.items():
        (here / name).write_text(f"#!/bin/sh\n{code}\n")
        (here / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{here}:{os.environ['PATH']}")
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    monkeypatch.setenv("SCANCEL_STATE", "RUNNING")
    jobs = SlurmJobs.__new__(SlurmJobs)
    jobs._names, jobs._connected = {"7": "job1"}, {"job1"}
    jobs._act_on("7", *jobs._states()["7"])
    assert (not jobs._names) == (here / "cancelled").exists() == (state in OVER.split())
