"""Runs a program until it and all its descendants have used a given CPU time. Linux only."""

import ctypes
import os
import resource
import signal
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36
SECONDS_BETWEEN_READINGS = 0.5
SECONDS_TO_WIND_UP = 120


def prctl(option: int, value: int) -> None:
    if ctypes.CDLL(None, use_errno=True).prctl(option, ctypes.c_ulong(value), 0, 0, 0):
        raise OSError(ctypes.get_errno(), f"prctl {option} failed")


def end_with_parent() -> None:
    """Has this process killed when its parent ends, so that nothing runs on with no one to stop it."""
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def descendants() -> dict[int, float]:
    """The CPU-seconds of each process below this one, with those of the children that it has waited for."""
    children: dict[int, list[int]] = defaultdict(list)
    ticks: dict[int, int] = {}
    for process in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with suppress(FileNotFoundError, ProcessLookupError):
            # After the name: the state, the parent, nine other fields, then utime, stime, cutime and cstime.
            fields = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()
            children[int(fields[1])].append(process)
            ticks[process] = sum(map(int, fields[11:15]))
    below = children.pop(os.getpid(), [])
    for process in below:
        below.extend(children.pop(process, []))
    return {process: ticks[process] / os.sysconf("SC_CLK_TCK") for process in below}


def seconds_of_ended() -> float:
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return ended.ru_utime + ended.ru_stime


def seconds_so_far() -> float:
    return seconds_of_ended() + sum(descendants().values())


def end_descendants() -> None:
    while left := descendants():
        for process in left:
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
        with suppress(ChildProcessError):
            os.wait()


def run(
    command: Sequence[str | Path], budget: float, log: Path, is_done: Callable[[], bool]
) -> tuple[int | None, float]:
    """Interrupts the command, as Ctrl-C does, once the budget is spent or `is_done` says so.

    Gives its exit status, or None if it had to be killed, and the CPU-seconds that it took.
    All children of the calling process count and are ended, but for those that `is_done` runs to their end.
    """
    # A process whose parent dies stays among our descendants, so that its time still counts.
    prctl(PR_SET_CHILD_SUBREAPER, 1)
    start = seconds_so_far()
    with log.open("w") as output:
        program = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, preexec_fn=end_with_parent
        )
    try:
        # A reading counts a child twice if its parent waits for it meanwhile, so two must agree.
        while program.poll() is None and any(seconds_so_far() - start < budget for _ in range(2)):
            before = seconds_of_ended()
            stops = is_done()
            start += seconds_of_ended() - before
            if stops:
                break
            time.sleep(SECONDS_BETWEEN_READINGS)
        program.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            program.wait(SECONDS_TO_WIND_UP)
    finally:
        end_descendants()
    return program.returncode, seconds_so_far() - start
