"""Measure whole runs of apda, beside its peers, and print the tables of docs/performance.md.

    python benches/runs.py DATA_FOLDER SECTION...

The folder holds libsvm/, csv/ and graphs/. Build apda in release mode first. The sections are `scale`, `million`,
`rivals`, `searched`, `hard`, `graphs`, `flaky` and `networks`, which need only Python; `tables`, which needs pandas;
`loop` and `central`, which need scikit-learn; and `decent`, which also needs networkx, decent-bench and Python 3.13.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

APDA = Path(__file__).parent.parent / "target/release/apda"
REPEATS = 7
MOST_TO_FACTOR = 2000
SETTLING_SECONDS = 0.3
CENTRAL = [
    ("a9a", 1e-3, 20, REPEATS),
    ("a9a", 1e-5, 20, REPEATS),
    ("w8a", 1e-3, 20, REPEATS),
    ("dna.scale", 1e-3, 20, REPEATS),
    ("mushrooms", 1e-3, 20, REPEATS),
    ("australian", 1e-3, 20, REPEATS),
    ("cocoa_small_test.dat", 1e-4, 20, REPEATS),
    ("news20.bz2", 0.1, 8, 1),
]
CASES = [
    ("mushrooms", "label", "1e3"),
    ("a9a", "order", "1e3"),
    ("w8a", "order", "1e3"),
    ("a1a", "label", "1e4"),
    ("wdbc", "label", "1e4"),
]
HARD = [
    ("libsvm/australian", "--l2 1e-3"),
    ("libsvm/a9a", "--l2 1e-5"),
    ("libsvm/a1a", "--l2 1e-6"),
    ("csv/winequality-red.csv", "--l2 1e-6 --loss squared --no-standardize"),
]
CHANCES = [0, 1e-9, 0.01, 0.1, 0.5]
NETWORKS = [
    "--topology one-way-ring:20",
    "--topology ring:20 --schedule matching",
    "--topology ring:20 --awake 0.5",
    "--topology server:20 --awake 0.25",
]
COUNTS = ("rounds", "gradients")

Timer = Callable[[], float]


def apda(flags: str, data: Path | None = None) -> dict[str, Any]:
    """Run apda, and add its wall-clock seconds and peak memory to its result."""
    command = [str(APDA), *flags.split(), "--json", *(["--data", str(data)] if data else [])]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read() if process.stdout else b""
        usage = os.wait4(process.pid, 0)[2]
    wall = time.perf_counter() - start
    return {**json.loads(output), "wall": wall, "gigabytes": usage.ru_maxrss * 1024 / 1e9}


def row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def timed(work: Callable[[], object], count: int = 1) -> Timer:
    """Make a timer that gives the seconds of `work`, divided by `count`."""

    def timer() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / count

    return timer


def race(name: str, ours: Timer, theirs: Timer, repeats: int = REPEATS) -> None:
    """Time the two by turns, so that noise hits both, and print the medians."""

    def settled(timer: Timer) -> float:
        # After a call, a BLAS library's threads spin for a while, and would take a core from the next turn.
        time.sleep(SETTLING_SECONDS)
        return timer()

    pairs = [(settled(ours), settled(theirs)) for _ in range(repeats)]
    times = (f"{1e3 * statistics.median(side):.3g} ms" for side in zip(*pairs, strict=True))
    ratios = sorted(peer / own for own, peer in pairs)
    row(name, *times, f"{statistics.median(ratios):.2g} ({ratios[0]:.2g} to {ratios[-1]:.2g})")


def scipy_nids(rows: Any, signs: Any, clients: int, iterations: int = 300) -> Timer:
    """NIDS with no messages at all: every client's gradient from one block-diagonal product."""
    import numpy as np
    from scipy import sparse, special

    shards = np.array_split(np.arange(len(signs)), clients)
    blocks = sparse.block_diag([sparse.diags(signs[shard]) @ rows[shard] for shard in shards]).tocsr()
    back = (blocks.T * (-clients / len(signs))).tocsr()
    offsets = [0, 1, -1, clients - 1, 1 - clients]
    mixing = sparse.diags([0.5] + [0.25] * 4, offsets, shape=(clients, clients), format="csr")

    def work() -> None:
        x = carried = np.zeros((clients, rows.shape[1]))
        for _ in range(iterations):
            stepped = x - 0.3 * (back @ special.expit(-(blocks @ x.ravel()))).reshape(x.shape)
            x, carried = mixing @ (x + stepped - carried), stepped

    return timed(work, iterations)


def decent_bench_nids(rows: Any, signs: Any, clients: int, iterations: int) -> Timer:
    """Its own NIDS and logistic cost, with snapshots off and caches warm."""
    import networkx as nx
    import numpy as np
    from decent_array import interoperability as arrays
    from decent_bench import agents, costs, networks
    from decent_bench.algorithms.p2p import NIDS

    arrays.set_backend("numpy")
    samples = [tuple(map(arrays.from_numpy, pair)) for pair in zip(rows.toarray(), signs[:, None], strict=True)]
    shards = np.array_split(np.arange(len(signs)), clients)
    losses = [costs.LogisticRegressionCost([samples[index] for index in shard]) for shard in shards]
    for loss in losses:
        loss.gradient(arrays.from_numpy(np.zeros(rows.shape[1])))

    def timer() -> float:
        members = [agents.Agent(loss, state_snapshot_period=10**9) for loss in losses]
        ring = networks.P2PNetwork(nx.cycle_graph(clients), members)
        return timed(lambda: NIDS(step_size=0.3).run(ring, iterations), iterations)()

    return timer


def read(path: Path) -> tuple[Any, Any]:
    """Read a LIBSVM file's rows and labels, as scikit-learn's solvers want them."""
    import numpy as np
    from sklearn.datasets import load_svmlight_file

    rows, labels = load_svmlight_file(path)
    rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return rows, labels


def nids_iteration(path: Path, clients: int) -> Timer:
    """Time one of apda's NIDS iterations on a ring."""
    flags = f"run --algorithm nids --split order --topology ring:{clients} --max-rounds 1000"
    return lambda: float(apda(flags, path)["seconds"]["solve"]) / 1000


def loop(folder: Path) -> None:
    """One NIDS iteration on a9a, against a SciPy loop."""
    a9a = folder / "libsvm/a9a"
    for clients in [20, 1000]:
        race(f"SciPy loop, {clients} clients", nids_iteration(a9a, clients), scipy_nids(*read(a9a), clients))


def decent(folder: Path) -> None:
    """One NIDS iteration on a9a, against decent-bench."""
    a9a = folder / "libsvm/a9a"
    for clients, iterations in [(20, 50), (1000, 3)]:
        peer = decent_bench_nids(*read(a9a), clients, iterations)
        race(f"decent-bench, {clients} clients", nids_iteration(a9a, clients), peer, repeats=3)


def fastest_solver(path: Path, l2: float, optimum: Any) -> tuple[str, Timer]:
    """Find which of scikit-learn's solvers is soonest within 1e-6, each at the loosest tolerance that gets there."""
    import numpy as np
    from sklearn.linear_model import LogisticRegression

    rows, labels = read(path)
    solvers = ["newton-cg", "lbfgs"]
    solvers += ["liblinear"] if len(optimum) == rows.shape[1] else []
    solvers += ["newton-cholesky"] if len(optimum) <= MOST_TO_FACTOR else []
    best: tuple[float, str, Timer] | None = None
    for solver in solvers:
        for digits in range(5, 12):
            model = LogisticRegression(C=1 / (l2 * len(labels)), fit_intercept=False, max_iter=10_000)
            timer = timed(partial(model.set_params(solver=solver, tol=10.0**-digits).fit, rows, labels))
            seconds = timer()
            if best and seconds > 2 * best[0]:
                break
            if np.linalg.norm(model.coef_.ravel() - optimum) <= 1e-6 * np.linalg.norm(optimum):
                seconds = min(seconds, timer()) if seconds < 1 else seconds
                best = best if best and best[0] < seconds else (seconds, solver, timer)
                break
    if best is None:
        sys.exit(f"no solver came within 1e-6 on {path}")
    return best[1:]


def central(folder: Path) -> None:
    """Time set-up and the default solve against scikit-learn's fastest solver."""
    warnings.simplefilter("ignore")

    def solve(flags: str, path: Path) -> float:
        seconds = apda(flags, path)["seconds"]
        return float(seconds["setup"] + seconds["solve"])

    for name, l2, clients, repeats in CENTRAL:
        flags, path = f"run --l2 {l2} --topology ring:{clients}", folder / "libsvm" / name
        solver, peer = fastest_solver(path, l2, apda(f"{flags} --tol 1e-8", path)["weights"])
        race(f"{name}, {l2:g} | {solver}", partial(solve, flags, path), peer, repeats)


def scale(folder: Path) -> None:
    """Many clients, many rows, many features, unscaled features and large graphs."""
    for clients in [1000, 100_000]:
        result = apda(f"run --synthetic {4 * clients}x100 --topology regular:{clients}:4 --max-rounds 90")
        cost = 1e6 * result["seconds"]["solve"] / (clients * result["rounds"])
        row(f"{clients} clients", f"{cost:.1f} µs a client and round", f"{result['gigabytes']:.2f} GB")
    for rows in [200_000, 2_000_000]:
        result = apda(f"run --synthetic {rows}x50 --topology ring:20 --algorithm nids --max-rounds 200")
        cost = 1e3 * result["seconds"]["solve"] / result["iterations"]
        row(f"{rows} rows", f"{cost:.1f} ms an iteration", f"{result['gigabytes']:.2f} GB")
    for name, flags in [("australian", "--l2 0.01 --topology ring:20"), ("news20.bz2", "--l2 0.1 --topology ring:8")]:
        result = apda(f"run {flags}", folder / "libsvm" / name)
        row(name, f"{result['status']} in {result['wall']:.3g} s", f"{result['gigabytes']:.2f} GB")
    for graph in [str(folder / "graphs/power.gml"), "grid:316x317"]:
        result = apda(f"graph {graph}")
        row(Path(graph).name, f"analysed in {result['wall']:.2g} s", f"{result['gigabytes']:.2f} GB")


def million(_: Path) -> None:
    """Run a million clients to the tolerance, and then time what comes before and after their rounds."""
    clients = 10**6
    flags = f"run --synthetic {2 * clients}x10 --kappa 100 --topology regular:{clients}:4"
    result = apda(flags)
    cost = 1e6 * result["seconds"]["solve"] / (clients * result["rounds"])
    row(f"{result['status']} in {result['rounds']} rounds", f"{cost:.2f} µs", f"{result['gigabytes']:.2f} GB")
    row("with no rounds", apda(f"{flags} --max-rounds 0")["seconds"])


def loading(_: Path) -> None:
    """Time the reading of a million rows against pandas."""
    import numpy as np
    import pandas as pd

    table = pd.DataFrame(np.random.default_rng(0).normal(size=(10**6, 10))).add_prefix("f")
    table["y"] = (table["f0"] > table["f1"]).astype(int)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "table.csv"
        for name, digits in [("4 decimals", "%.4f"), ("17 digits", None)]:
            table.to_csv(path, index=False, float_format=digits)
            race(name, lambda: apda("run --max-rounds 0", path)["seconds"]["load"], timed(lambda: pd.read_csv(path)))


def compare(folder: Path, case: tuple[str, str, str], flags: str) -> list[dict[str, Any]]:
    """Compare algorithms on one of the five problems."""
    name, split, kappa = case
    data = None if name == "wdbc" else folder / "libsvm" / name
    results: list[dict[str, Any]] = apda(f"compare --split {split} --kappa {kappa} --tol 1e-5 {flags}", data)["results"]
    return results


def cell(result: dict[str, Any]) -> str:
    """Write a result's rounds and gradients, and its status if it fell short."""
    status = "" if result["status"] == "converged" else f" ({result['status']})"
    return f"{result['rounds']} / {result['gradients']:.0f}{status}"


def means(table: list[list[dict[str, Any]]]) -> list[str]:
    """Give each algorithm's geometric means of rounds and of gradients, over a table's rows."""
    return [
        " / ".join(f"{statistics.geometric_mean(each[count] for each in column):.0f}" for count in COUNTS)
        for column in zip(*table, strict=True)
    ]


def rivals(folder: Path, flags: str = "") -> None:
    """Count rounds and gradients on the ten cases."""
    for graph in ["ring", "complete"]:
        line = f"--algorithms apda-gossip,lbfgs,proxskip,opapc --topology {graph}:20 {flags}"
        table = [compare(folder, case, line) for case in CASES]
        for case, results in zip(CASES, table, strict=True):
            row(", ".join(case), graph, *map(cell, results))
        row("geometric mean", graph, *means(table))


def searched(folder: Path) -> None:
    """Repeat the ten cases with each rival's parameters searched."""
    rivals(folder, "--search")


def hard(folder: Path) -> None:
    """Count rounds on ill-conditioned data: to the tolerance, and until `run` has certified it."""
    for name, flags in HARD:
        problem = f"{flags} --topology ring:20"
        results = apda(f"compare --algorithms apda-gossip,lbfgs {problem}", folder / name)["results"]
        certified = apda(f"run {problem}", folder / name)
        row(name, flags, f"{certified['kappa']:.0e}", cell(results[0]), certified["rounds"], cell(results[1]))


def graphs(folder: Path) -> None:
    """Repeat the five problems on other graphs, against L-BFGS."""
    families = ["server:20", "star:20", "barbell:20", "torus:4x5", "grid:4x5", "path:20"]
    files = ["Abilene.gml", "karate.gml", "Geant2012.graphml", "Interoute.graphml"]
    for graph in [*families, *(str(folder / "graphs" / name) for name in files)]:
        line = f"--algorithms apda-gossip,lbfgs --topology {graph}"
        row(Path(graph).name, *means([compare(folder, case, line) for case in CASES]))


def flaky(folder: Path) -> None:
    """Repeat the five problems with links that are down at random."""
    for graph in ["ring:20", "torus:4x5", "complete:20"]:
        lines = (f"--algorithms apda-gossip --topology {graph} --flaky {chance}" for chance in CHANCES)
        row(graph, *(means([compare(folder, case, line) for case in CASES])[0].split()[0] for line in lines))


def networks(folder: Path) -> None:
    """Repeat the five problems with compression, on changing graphs, and with slow clients."""

    def mean(flags: str, key: str) -> float:
        return statistics.geometric_mean(compare(folder, case, flags)[0][key] for case in CASES)

    for graph in ["ring:20", "torus:4x5", "star:20", "complete:20", "server:20"]:
        exact = f"--algorithms apda-gossip --topology {graph}"
        ratios = [mean(f"{exact} --compress bits:8", key) / mean(exact, key) for key in ("rounds", "bytes")]
        row(graph, f"{ratios[0]:.2f}", f"{1 / ratios[1]:.1f}")
    for network in NETWORKS:
        other = "5gcs" if "server" in network else "lbfgs" if "one-way" in network else "admm"
        rounds = (f"{mean(f'--algorithms {name} {network}', 'rounds'):.0f}" for name in ("apda-gossip", other))
        row(network, other, *rounds)
    for flags in ["admm --async", "admm", "apda-gossip"]:
        seconds = mean(f"--topology ring:20 --slow-clients 0.1 --algorithms {flags}", "simulated_seconds")
        row(flags, f"{seconds:.2g} s")


if __name__ == "__main__":
    tables: dict[str, Callable[[Path], None]] = {
        "scale": scale,  # First, since a child's peak memory starts from this process's.
        "million": million,
        "loop": loop,
        "decent": decent,
        "central": central,
        "tables": loading,
        "rivals": rivals,
        "searched": searched,
        "hard": hard,
        "graphs": graphs,
        "flaky": flaky,
        "networks": networks,
    }
    for chosen in sys.argv[2:] or tables:
        tables[chosen](Path(sys.argv[1]))
