"""The groups of report.py. Each yields its figures, and its docstring heads them in the report."""

from __future__ import annotations

import csv
import os
import shlex
import statistics
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from session import (HUGE_PAGES, KEEP_MEMORY, SOURCE, Finished, Record, Row, Session, Unavailable,
                     execute)

Rows = Iterator[Row]
DIMS = 2, 3
CASES = SOURCE / "examples" / "streamer" / "cases"


def ns_per_leaf(run: Record) -> float:
    return float(1e9 * run["cpu"] / run["leaves"])


def machine(session: Session) -> Rows:
    """The yardstick is one Eigen product with the five-point Laplacian of a 512 x 512 grid."""
    yield Row("yardstick, ms", 1e3 * session.yardstick())
    for name, run in session.bench("machine/bandwidth.*").items():
        threads = "two threads" if "threads" in name else "one thread"
        yield Row(f"memory bandwidth on {threads}, GB/s", 1e-9 * run["bytes"] / run["wall"])


def assembly(session: Session) -> Rows:
    """Assembly into a new matrix and into reused memory, and Eigen's setFromTriplets of the
    finished entries into a new matrix, in ns a leaf. The allocator keeps freed memory, so neither
    side pays for page faults; the figures with page faults are from its default settings."""
    kinds = "(fresh|reused|triplets)"
    runs = session.bench(f"assembly/.*/1e[45]/{kinds}", 3, KEEP_MEMORY)
    families = [name.removesuffix("/1e4/fresh") for name in runs if name.endswith("/1e4/fresh")]
    for family in [] if session.quick else families:  # a process each, to return the memory
        runs |= session.bench(f"{family}/1e6/{kinds}", 3 if "order2" in family else 1, KEEP_MEMORY)
        runs |= session.bench(f"{family}/1e7/{kinds}", 1, KEEP_MEMORY)
    cases = [name.removesuffix("/fresh") for name in runs if name.endswith("/fresh")]
    for case in sorted(cases):
        fresh, reused, triplets = (runs[f"{case}/{kind}"] for kind in kinds[1:-1].split("|"))
        line: dict[str, float | str] = {"case": case.removeprefix("assembly/")}
        session.details.append(line)
        if fresh["skipped"]:
            line["note"] = fresh["skipped"]
            continue
        ratio = fresh["cpu"] / triplets["cpu"]
        line |= {"leaves": fresh["leaves"], "entries a row": fresh["nonzeros"] / fresh["leaves"],
                 "fresh": ns_per_leaf(fresh), "reused": ns_per_leaf(reused),
                 "setFromTriplets": ns_per_leaf(triplets), "ratio": ratio}
        for dim, limit in (2, 0.6), (3, 1.0):
            if case == f"assembly/{dim}d/order2/blob/{session.size}":
                yield session.target(f"{dim}D assembly over setFromTriplets", ratio, limit)
                cold = session.bench(f"{case}/(fresh|triplets)", 3)
                yield session.target(f"{dim}D assembly over setFromTriplets, with page faults",
                                     cold[f"{case}/fresh"]["cpu"] / cold[f"{case}/triplets"]["cpu"],
                                     limit)


def solve(session: Session) -> Rows:
    """The tree multigrid, adaptation and matrix updates on the Gaussian problem. A product is
    Eigen's, with the same mesh's matrix."""
    for dim in DIMS:
        runs = session.bench(f"solve/{dim}d/{session.size}/"
                             "(product|v_cycle|cold_solve|full_multigrid|readapt)")
        run = {name.split("/")[-1]: each for name, each in runs.items()}
        yield Row(f"{dim}D product, ns a leaf", ns_per_leaf(run["product"]),
                  note=f"{run['product']['leaves']:,.0f} leaves")
        for name, what, limit in (("v_cycle", "V-cycle with its residual", 5),
                                  ("cold_solve", "cold solve to 1e-9, with set-up", 55),
                                  ("full_multigrid", "full-multigrid pass", 10),
                                  ("readapt", "adaptation after the source moves a cell", 12)):
            yield session.target(f"{dim}D {what}, in products",
                                 ns_per_leaf(run[name]) / ns_per_leaf(run["product"]), limit,
                                 note=f"{ns_per_leaf(run[name]):.3g} ns a leaf")
        full = run["full_multigrid"]
        yield session.target(f"{dim}D full-multigrid error over the discretisation's",
                             full["error"] / full["discretisation_error"], 2)
        name = f"solve/{dim}d/{session.size}"
        for malloc, label in ("", ""), (KEEP_MEMORY, ", without page faults"):
            runs = session.bench(f"{name}/(assemble|update)", 7, malloc, shuffled=True)
            fresh, update = runs[f"{name}/assemble"], runs[f"{name}/update"]
            yield session.target(f"{dim}D new assembly over matrix update{label}",
                                 fresh["cpu"] / update["cpu"], at_least=2,
                                 note=f"{update['changed']:.2%} of the leaves are new; "
                                      f"{ns_per_leaf(update):.3g} ns a leaf")


def scaling(session: Session) -> Rows:
    """Growth with the levels and the leaves. Memory is the peak of a whole dyadic-poisson process;
    the net figure leaves out that of a process with no mesh to speak of."""
    idle = session.poisson("--dim", 1, "--max-level", 1)["peak_memory_bytes"]
    for dim, levels in (2, range(6, 14)), (3, range(5, 10)):
        cycles = [session.poisson("--dim", dim, "--max-level", level, "--eta", 1e-6)["iterations"]
                  for level in levels]
        yield session.target(f"{dim}D cycles at J = {levels[-1]} less those at J = {levels[0]}",
                             cycles[-1] - cycles[0], 0, note=f"by level: {cycles}")
        costs = {}
        for size in session.sizes:
            name = f"solve/{dim}d/{size}/cold_solve"
            cold = session.bench(name, 3)[name]
            whole = session.poisson(*session.blob(dim, size))
            memory = whole["peak_memory_bytes"] / whole["leaves"]
            costs[size] = {"time": ns_per_leaf(cold), "net memory": memory - idle / whole["leaves"]}
            session.details.append({
                "case": f"{dim}d/{size}", "leaves": cold["leaves"], "cycles": cold["iterations"],
                "cold solve, ns a leaf": costs[size]["time"], "bytes a leaf": memory,
                "net bytes a leaf": costs[size]["net memory"]})
            if dim == 2 and size == session.size:
                yield session.target("2D peak bytes a leaf", memory, 150,
                                     note=f"{costs[size]['net memory']:.0f} net")
        for small, large in zip(session.sizes, session.sizes[1:]):
            for cost in "time", "net memory":
                yield session.target(f"{dim}D {cost} a leaf, {large} over {small} leaves",
                                     costs[large][cost] / costs[small][cost],
                                     1.5 if (cost, large) == ("time", "1e7") else 2)


# Leaves in 2D and 3D beyond which a solver takes minutes, or thousands of iterations.
SLOW_BEYOND = {"lu": (3e5, 2e4), "mumps": (2e6, 2e4), "bicgstab": (3e5, 2e4)}
PETSC_SOLVERS = ["mumps", "boomeramg", "gmres-boomeramg", "gamg"]


def solvers(session: Session) -> Rows:
    """Every solver on the same problem to 1e-9, each in a process of its own. Times are CPU
    seconds, the better of a run with and without huge pages from malloc if one takes under 15 s.
    A solve includes its set-up; the ratios leave out the assembly that the others need.
    bicgstab-multigrid is the tree multigrid too, and so is not counted among the others."""
    for dim in DIMS:
        for size in ["1e4"] if session.quick else ["2e5", "1e6"]:
            seconds = {}
            for solver in ["multigrid", "bicgstab-multigrid", "lu", "bicgstab", *PETSC_SOLVERS]:
                line: dict[str, float | str] = {"case": f"{dim}d/{size}", "solver": solver}
                session.details.append(line)
                if solver in SLOW_BEYOND and float(size) > SLOW_BEYOND[solver][dim - 2]:
                    line["note"] = "skipped: it would take minutes"
                    continue
                arguments = [*session.blob(dim, size), "--solver", solver, "--max-iterations", 2000]
                runs = [session.poisson(*arguments)]
                if runs[0]["cpu_seconds"]["solve"] < 15:
                    runs.append(session.poisson(*arguments, malloc=HUGE_PAGES))
                run = min(runs, key=lambda each: each["cpu_seconds"]["solve"])
                seconds[solver] = run["cpu_seconds"]["solve"]
                line |= {"leaves": run["leaves"], "iterations": run["iterations"],
                         "assemble": run["cpu_seconds"].get("assemble", ""),
                         "solve": seconds[solver], "peak MB": 1e-6 * runs[0]["peak_memory_bytes"],
                         "residual": run["residual"], "error": f"{run['error_phi']:.4e}"}
            others = [name for name in seconds if "multigrid" not in name]
            for label, names, factor in (("other", others, 10),
                                         ("PETSc", [n for n in others if n in PETSC_SOLVERS], 15)):
                best = min(names, key=seconds.__getitem__)
                yield session.target(f"{dim}D, {size} leaves: best {label} solver over multigrid",
                                     seconds[best] / seconds["multigrid"], at_least=factor,
                                     note=best)


def contrast(session: Session) -> Rows:
    """Cold solves with default options between two plates, with filaments at 1e6:1, inclusions and
    checkerboards at 1e4:1, and random cells at 1e3:1. Times are in ns a leaf, with all set-up. The
    allocator keeps freed memory, so that neither side pays for page faults."""
    for mesh in ["2d/3", "rz/3", "3d/2"] + ["2d/6", "2d/8", "rz/6", "3d/4"] * (not session.quick):
        runs = session.bench(f"contrast/{mesh}/.*", 1, KEEP_MEMORY)
        lines = []
        for case in (name.removesuffix("/multigrid") for name in runs if "/multigrid" in name):
            ours, theirs = runs[f"{case}/multigrid"], runs[f"{case}/gmres-boomeramg"]
            lines.append((ours["iterations"], ours["cpu"] / theirs["cpu"]))
            session.details.append({
                "case": case.removeprefix("contrast/"), "leaves": ours["leaves"],
                "iterations": ours["iterations"], "multigrid": ns_per_leaf(ours),
                "BoomerAMG's iterations": theirs["iterations"], "BoomerAMG": ns_per_leaf(theirs)})
        iterations, ratios = zip(*lines)
        yield session.target(f"{mesh}: most iterations", max(iterations), 100)
        yield session.target(f"{mesh}: worst time over GMRES with BoomerAMG's", max(ratios), 1,
                             note=f"best {min(ratios):.2f}")


def threads(session: Session) -> Rows:
    """Wall time on one thread over that on two. Plain arithmetic shows what the machine gives."""
    def gain(name: str) -> float:
        runs = session.bench(f"{name}(/threads:2)?", 15, shuffled=True)
        return float(runs[name]["wall"] / runs[f"{name}/threads:2"]["wall"])

    yield Row("plain arithmetic, in equal shares", gain("machine/arithmetic"))
    for dim in DIMS:
        for what, name in (("assembly", f"assembly/{dim}d/order2/blob/{session.size}/fresh"),
                           ("cold solve", f"solve/{dim}d/{session.size}/cold_solve")):
            yield session.target(f"{dim}D {what}", gain(name), at_least=1.6)


def sharing(session: Session) -> Rows:
    """Wall time of quick.toml to 1.5 ns where cores are short, as the median of several turns."""
    cores = sorted(os.sched_getaffinity(0))[:2]

    def wall(threads: int, runs: int, on: list[int]) -> float:
        with ThreadPoolExecutor(runs, initializer=os.sched_setaffinity, initargs=(0, on)) as pool:
            return max(pool.map(lambda _: simulate(session, "quick", 1.5e-9, threads)[0].wall,
                                range(runs)))

    for what, threads, runs, on, limit in (
            ("two runs at once on two cores: two threads each over one", 2, 2, cores, 1.3),
            ("on one core: 16 threads over one", 16, 1, cores[:1], 1.5),
            ("one run on two cores: two threads over one", 2, 1, cores, None)):
        ratios = [wall(threads, runs, on) / wall(1, runs, on)
                  for _ in range(1 if session.quick else 7)]
        yield session.target(what, statistics.median(ratios), limit,
                             note=f"{min(ratios):.2f} to {max(ratios):.2f}")


SPARSE_LU = """#include <Eigen/SparseLU>
int main() {
  Eigen::SparseMatrix<double> matrix(2, 2);
  matrix.setIdentity();
  const Eigen::SparseLU<Eigen::SparseMatrix<double>> lu(matrix);
  const Eigen::VectorXd x = lu.solve(Eigen::VectorXd::Ones(2));
  return x[0] == 1 ? 0 : 1;
}
"""


def compile_seconds(source: Path, root: Path, scratch: Path) -> float:
    """At -O2, with the headers of the checkout at `root`."""
    eigen = shlex.split(execute("pkg-config", "--cflags", "eigen3").output)
    return execute(*shlex.split(os.environ.get("CXX", "g++")), "-std=c++20", "-O2", "-fopenmp",
                   f"-I{root / 'include'}", *eigen, "-c", source, "-o", scratch / "out.o").cpu


def compilation(session: Session) -> Rows:
    """CPU seconds to compile at -O2."""
    with tempfile.TemporaryDirectory() as folder:
        reference = Path(folder) / "sparse_lu.cpp"
        reference.write_text(SPARSE_LU)
        ours, theirs = (min(compile_seconds(source, SOURCE, Path(folder))
                            for _ in range(1 if session.quick else 2))
                        for source in (SOURCE / "examples" / "first_example.cpp", reference))
    yield session.target("first example over one solve with Eigen's SparseLU", ours / theirs, 2,
                         note=f"{ours:.1f} s and {theirs:.1f} s")


def simulate(session: Session, case: str, end_time: float,
             thread_count: int, *settings: str) -> tuple[Finished, list[dict[str, float]]]:
    with tempfile.TemporaryDirectory() as folder:
        process = execute(session.programs / "dyadic-streamer", CASES / f"{case}.toml",
                          "--out", folder, "--overwrite", "--threads", thread_count,
                          "--set", f"end_time={2e-11 if session.quick else end_time}",
                          *(word for setting in settings for word in ("--set", setting)))
        with open(Path(folder) / "diagnostics.csv", newline="") as file:
            rows = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]
    session.runs.append({"case": case, "threads": thread_count, "wall": process.wall,
                         "peak_memory_bytes": process.peak_bytes, "diagnostics": rows})
    return process, rows


# From the runs at 0.76 micrometres that the authors of afivo-streamer store in its repository:
# time in ns, length in mm, largest field in kV/cm, and electrons.
REFERENCES = {"bagheri-1": [(2, 3.418, 141.5, 6.606e9), (4, 4.242, 167.9, 2.047e10),
                            (6, 5.105, 162.2, 3.819e10)],
              "bagheri-3": [(3, 3.833, 128.9, 1.113e10)]}


def accuracy(session: Session, case: str, rows: list[dict[str, float]]) -> Rows:
    for ns, length, field, electrons in [] if session.quick else REFERENCES.get(case, []):
        row = next((row for row in rows if abs(row["time"] - 1e-9 * ns) < 1e-15), None)
        if row is None:
            raise Unavailable(f"{case} has no output at {ns} ns")
        gap = 1e3 * (12.5 - 1e3 * row["max_field_y"] - length)
        excess = 100 * (1e-5 * row["max_field"] / field - 1)
        session.details.append({"case": case, "ns": ns, "length error, µm": gap,
                                "field error, %": excess,
                                "electrons error, %": 100 * (row["electrons"] / electrons - 1)})
        if (case, ns) == ("bagheri-1", 6):
            yield session.target(f"{case} at 6 ns: length error, µm", abs(gap), 25)
            yield session.target(f"{case} at 6 ns: field error, %", abs(excess), 1.5)


def errors(session: Session, what: str, row: dict[str, float], height: float, field: float,
           electrons: float) -> Rows:
    head = row.get("max_field_z", row["max_field_y"])
    yield session.target(f"{what}: position error, µm", 1e6 * abs(head - height), 25)
    yield session.target(f"{what}: field error, %", 100 * abs(row["max_field"] / field - 1), 1.5)
    yield session.target(f"{what}: electrons error, %",
                         100 * abs(row["electrons"] / electrons - 1), 2)


def streamer(session: Session) -> Rows:
    """The shipped cases, with errors against afivo-streamer's finest runs. Memory is the process's
    peak, with its code and libraries; leaves are the most at any output time."""
    for case, ns, limit in (("bagheri-1", 6, 90_000), ("bagheri-3", 15, 70_000),
                            ("double-headed", 3, 35_000), ("streamer-3d", 4.5, None)):
        before = session.yardstick()
        one, rows = simulate(session, case, float(f"{ns}e-9"), 1)
        seconds = rows[-1]["cpu_seconds"]
        yield session.target(f"{case} to {1e9 * rows[-1]['time']:.3g} ns, in yardsticks",
                             2 * seconds / (before + session.yardstick()), limit,
                             note=f"{seconds:.3g} s")
        yield from accuracy(session, case, rows)
        if case == "streamer-3d":  # a quarter of the twin that afivo-streamer ran at 3.9 um
            yield from errors(session, case, rows[-1], 2.170e-3, 177.7e5, 1.321e10 / 4)
        leaves = max(row["leaves"] for row in rows)
        yield session.target(f"{case}: peak MB", 1e-6 * one.peak_bytes,
                             100 if case == "streamer-3d" else None)
        yield session.target(f"{case}: peak bytes a leaf", one.peak_bytes / leaves, 500,
                             note=f"{leaves:,.0f} leaves")
        # A run of a few seconds is at the mercy of the machine's other users, so it is repeated.
        walls = [one.wall, *(simulate(session, case, float(f"{ns}e-9"), 1 + k % 2)[0].wall
                             for k in range(1, 6 if one.wall < 10 and not session.quick else 2))]
        yield session.target(f"{case}: wall time on one thread over two",
                             statistics.median(walls[::2]) / statistics.median(walls[1::2]),
                             at_least=1.6)


GROUPS: dict[str, Callable[[Session], Rows]] = {
    "machine": machine, "assembly": assembly, "solve": solve, "scaling": scaling,
    "solvers": solvers, "contrast": contrast, "threads": threads, "sharing": sharing,
    "compile": compilation, "streamer": streamer}
