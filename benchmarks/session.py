"""Runs dyadic-bench and the programs for report.py, and keeps what they return."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parent.parent
Record = dict[str, Any]

# Dyadic asks for huge pages, and so takes few page faults. Where those are costly, as in a virtual
# machine, that alone would win a comparison. These settings of glibc's malloc level the field.
KEEP_MEMORY = "glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=0x4000000000"
HUGE_PAGES = "glibc.malloc.hugetlb=1"


class Unavailable(Exception):
    """A measurement could not be made."""


@dataclass
class Row:
    what: str
    value: float
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""
    judged: bool = True

    def is_met(self) -> bool | None:
        if not self.judged:
            return None
        if self.at_most is not None:
            return self.value <= self.at_most
        return None if self.at_least is None else self.value >= self.at_least


@dataclass
class Finished:
    output: str
    wall: float
    cpu: float
    peak_bytes: int


def execute(*command: object, malloc: str = "") -> Finished:
    """Runs a process, on one thread unless its own options say otherwise."""
    words = [str(word) for word in command]
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if malloc:
        environment["GLIBC_TUNABLES"] = malloc
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.monotonic()
        try:
            process = subprocess.Popen(words, stdout=output, stderr=errors, env=environment)
        except OSError as error:
            raise Unavailable(f"{words[0]}: {error.strerror}; ./run bench builds it") from error
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall = time.monotonic() - start
        output.seek(0)
        errors.seek(0)
        if process.returncode != 0:
            raise Unavailable((errors.read().splitlines() or [f"{words[0]} was killed"])[-1])
        return Finished(output.read(), wall, usage.ru_utime + usage.ru_stime,
                        1024 * usage.ru_maxrss)


class Session:
    def __init__(self, programs: Path, out: Path, quick: bool) -> None:
        self.programs = programs
        self.out = out
        self.quick = quick
        self.size = "1e5" if quick else "1e6"  # the leaves at which targets are stated
        self.sizes = ["1e4", "1e5"] if quick else ["1e5", "1e6", "1e7"]
        self.details: list[dict[str, float | str]] = []  # a table that the group fills
        self.runs: list[Record] = []  # all that the group has measured
        self._blobs: dict[tuple[int, str], Record] = {}

    def begin(self) -> None:
        self.details, self.runs = [], []

    def target(self, what: str, value: float, at_most: float | None = None,
               at_least: float | None = None, note: str = "") -> Row:
        return Row(what, value, at_most, at_least, note, judged=not self.quick)

    def bench(self, pattern: str, repetitions: int = 5, malloc: str = "",
              shuffled: bool = False) -> dict[str, Record]:
        """The benchmarks whose whole names match, with their median `cpu` and `wall` seconds.
        Shuffling the repetitions evens out the machine's drift; it suits those of one mesh."""
        output = execute(self.programs / "dyadic-bench", "--benchmark_format=json",
                         f"--benchmark_filter=^({pattern})(/iterations:[0-9]+)?$",
                         f"--benchmark_repetitions={1 if self.quick else repetitions}",
                         f"--benchmark_min_time={0.02 if self.quick else 0.1}",
                         f"--benchmark_enable_random_interleaving={str(shuffled).lower()}",
                         malloc=malloc).output
        repeats: dict[str, list[Record]] = {}
        for run in json.loads(output)["benchmarks"]:
            if run["run_type"] == "iteration":
                repeats.setdefault(run["name"].split("/iterations:")[0], []).append(run)
        results = {}
        for name, runs in repeats.items():
            message = runs[0].get("error_message", "")
            if message and not message.startswith("skipped"):
                raise Unavailable(f"{name}: {message}")
            results[name] = {**runs[0], "name": name, "skipped": message,
                             "cpu": 1e-3 * statistics.median(run["cpu_time"] for run in runs),
                             "wall": 1e-3 * statistics.median(run["real_time"] for run in runs)}
            if name.startswith("solve/"):
                self._blobs[int(name[6]), name.split("/")[2]] = runs[0]
        self.runs += results.values()
        return results

    def yardstick(self) -> float:
        return float(self.bench("machine/yardstick", 9)["machine/yardstick"]["cpu"])

    def poisson(self, *arguments: object, malloc: str = "") -> Record:
        result: Record = json.loads(
            execute(self.programs / "dyadic-poisson", "--json", *arguments, malloc=malloc).output)
        self.runs.append({"arguments": list(map(str, arguments)), **result})
        return result

    def blob(self, dim: int, size: str) -> list[object]:
        """The options with which dyadic-poisson solves dyadic-bench's problem of this size."""
        if (dim, size) not in self._blobs:
            self.bench(f"solve/{dim}d/{size}/v_cycle", 1)
        blob = self._blobs[dim, size]
        return ["--dim", dim, "--max-level", int(blob["max_level"]), "--sigma", blob["sigma"],
                "--eta", blob["eta"]]
