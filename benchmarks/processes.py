"""Running a whole command, and measuring its wall time and its memory over all ranks."""

import contextlib
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil

BIN = Path(sys.executable).parent


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_gb: float  # the sum of each process's own greatest resident size
    results: dict = field(default_factory=dict)


def measure(command: list[str | Path], folder: Path, **environment: str) -> Cost:
    peaks: dict[int, int] = {}
    with (folder / "log.txt").open("w") as log:
        start = time.perf_counter()
        job = psutil.Popen(
            [str(part) for part in command],
            cwd=folder,
            stdout=log,
            stderr=subprocess.STDOUT,
            env=os.environ | environment,
        )
        while job.poll() is None:
            with contextlib.suppress(psutil.Error, OSError, IndexError):
                for process in (job, *job.children(recursive=True)):
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peaks[process.pid] = int(status.split("VmHWM:")[1].split()[0]) * 1024
            time.sleep(0.1)
        seconds = time.perf_counter() - start
    if job.returncode:
        sys.exit(f"{command} failed:\n{(folder / 'log.txt').read_text()[-2000:]}")
    return Cost(seconds, sum(peaks.values()) / 1e9)


def tesla_uq(folder: Path, ranks: int, study: str | None = None, **environment: str) -> Cost:
    """`run --no-plots` of the paper's study, or of a study's text."""
    arguments = ["run", "--out", "results", "--no-plots"]
    if study is not None:
        (folder / "study.toml").write_text(study)
        arguments.append("study.toml")
    cost = measure(
        [BIN / "mpiexec", "-n", str(ranks), BIN / "tesla-uq", *arguments], folder, **environment
    )
    return Cost(
        cost.seconds, cost.peak_gb, json.loads((folder / "results/results.json").read_text())
    )
