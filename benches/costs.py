"""Measure simulated time, sharing and a lasso, and print those tables of docs/performance.md.

    python benches/costs.py DATA_FOLDER SECTION...

The sections are `headline`, `choice`, `clock` and `sharing`, which need only Python, and `lasso`, which needs
scikit-learn.
"""

import itertools
import statistics
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from runs import Timer, apda, race, read, row, timed

LINKS = {
    "wide area": "--latency 50ms --bandwidth 100Mbit --gradient-time 20us",
    "cluster": "--latency 100us --client-bandwidth 1Gbit --gradient-time 1ms",
    "radio": "--latency 5ms --client-bandwidth 250kbit --gradient-time 1ms",
}
METHODS = "apda-gossip,lbfgs,newton,newton-relay"
# None of these had a part in fitting the default's constants.
UNFITTED = [
    ("libsvm/abalone_scale.txt", "--loss squared"),
    ("libsvm/MQ2008_vali.txt", ""),
    ("csv/heart_disease_uci.csv", "--label HeartDisease"),
    ("csv/processed.hungarian.data", "--loss squared-hinge --positive 0"),
    ("libsvm/cocoa_small_test.dat", ""),
]
FOR_CHOICE = [
    ("libsvm/heart_scale", ""),
    ("csv/sonar.csv", ""),
    ("libsvm/abalone_scale.txt", "--loss squared"),
    ("csv/penguins.csv", "--label species"),
    ("libsvm/a1a", ""),
    ("libsvm/mushrooms", ""),
    ("libsvm/australian", ""),
]
# The predictions of `auto` were fitted on those, and not on these.
BESIDE_CHOICE = [
    ("csv/winequality-red.csv", "--label quality --loss huber"),
    ("csv/winequality-red.csv", "--label quality --loss poisson"),
    ("csv/heart_disease_uci.csv", "--label HeartDisease"),
    ("csv/processed.cleveland.data", "--loss squared-hinge --positive 0"),
    ("libsvm/MQ2008_vali.txt", "--l2 1e-4 --loss squared"),
    ("libsvm/a9a.t", "--l2 1e-5"),
]


def results(folder: Path, problem: tuple[str, str], flags: str) -> list[dict[str, Any]]:
    """Compare methods on one problem, split by label."""
    found: list[dict[str, Any]] = apda(f"compare --split label {problem[1]} {flags}", folder / problem[0])["results"]
    return found


def headline(folder: Path) -> None:
    """Give each method's geometric means of rounds, bytes and simulated seconds."""
    for graph in ["ring:20", "server:20"]:
        flags = f"--topology {graph} --algorithms {METHODS}"
        tables = [[results(folder, problem, f"{flags} {links}") for problem in UNFITTED] for links in LINKS.values()]
        for place, method in enumerate(METHODS.split(",")):
            columns = [(tables[0], "rounds"), (tables[0], "bytes"), *((own, "simulated_seconds") for own in tables)]
            means = (statistics.geometric_mean(each[place][key] for each in table) for table, key in columns)
            row(graph, method, *(f"{mean:.3g}" for mean in means))


def choice(folder: Path) -> None:
    """Hold `auto` against the best of its candidates, and against `newton` on paths."""
    other_graphs = ["server:50", "path:30", "barbell:16", str(folder / "graphs/Geant2012.graphml")]
    for title, problems, graphs in [
        ("fitted", FOR_CHOICE, ["server:20", "path:20", "grid:4x5"]),
        ("others", BESIDE_CHOICE, other_graphs),
    ]:
        for name, links in LINKS.items():
            over_best, under_newton = [], []
            for graph, problem in itertools.product(graphs, problems):
                found = results(folder, problem, f"--topology {graph} --algorithms {METHODS},auto {links}")
                *seconds, auto = (each["simulated_seconds"] for each in found)
                over_best.append(auto / min(seconds))
                under_newton += [seconds[2] / auto] if graph.startswith("path") else []
            figures = [statistics.geometric_mean(over_best), max(over_best), statistics.geometric_mean(under_newton)]
            row(title, name, *(f"{figure:.2f}" for figure in figures))


def solving(flags: str, data: Path | None = None, per: str | None = None) -> Timer:
    """Make a timer of a run's set-up and solve, or of its solve for each unit of a count."""

    def timer() -> float:
        result = apda(f"run {flags}", data)
        seconds = result["seconds"]
        return float(seconds["solve"] / result[per] if per else seconds["setup"] + seconds["solve"])

    return timer


def clock(folder: Path) -> None:
    """Time a round with no clock against one with a clock."""
    for graph in ["ring:20", "complete:20", "ring:1000"]:
        plain = f"--algorithm nids --topology {graph} --max-rounds 300"
        free, clocked = (
            solving(f"{plain} {links}", folder / "libsvm/a9a", "rounds") for links in ["", LINKS["cluster"]]
        )
        race(graph, free, clocked, repeats=5)


def sharing(folder: Path) -> None:
    """Time the default against a rival where its metric or its vectors are dearest."""
    wide = "--synthetic 40x10000"
    race(wide, solving(f"{wide} --algorithm lbfgs"), solving(wide), repeats=3)
    many, w8a = "--topology regular:2000", folder / "libsvm/w8a"
    race(many, solving(f"{many} --algorithm nids --max-rounds 200", w8a, "rounds"), solving(many, w8a, "rounds"), 1)


def lasso(folder: Path) -> None:
    """Time fits with an L1 term on a9a, against scikit-learn's quickest way to within 1e-5."""
    import numpy as np
    from sklearn.linear_model import Lasso, LogisticRegression

    warnings.simplefilter("ignore")
    path, l1 = folder / "libsvm/a9a", 1e-3
    rows, labels = read(path)
    squared = partial(Lasso, alpha=l1, fit_intercept=False, max_iter=10**5)
    logistic = partial(LogisticRegression, C=1 / (l1 * len(labels)), l1_ratio=1, fit_intercept=False, max_iter=10**4)
    for loss, name, make, matrix in [
        ("squared", "Lasso, sparse", squared, rows.tocsc()),
        ("squared", "Lasso, dense", partial(squared, precompute=True), np.asfortranarray(rows.toarray())),
        ("logistic", "liblinear", partial(logistic, solver="liblinear"), rows),
    ]:
        flags = f"--loss {loss} --l1 {l1} --topology ring:20"
        # Collinear one-hot columns can trade weight, so the margins are compared.
        margins = rows @ np.array(apda(f"run {flags}", path)["weights"])
        for digits in range(3, 13):
            model = make(tol=10.0**-digits).fit(matrix, labels)
            if np.linalg.norm(rows @ model.coef_.ravel() - margins) <= 1e-5 * np.linalg.norm(margins):
                race(f"{loss} | {name}", solving(flags, path), timed(partial(model.fit, matrix, labels)), repeats=3)
                break


if __name__ == "__main__":
    sections: list[Callable[[Path], None]] = [headline, choice, clock, sharing, lasso]
    for section in sections:
        if section.__name__ in sys.argv[2:] or not sys.argv[2:]:
            section(Path(sys.argv[1]))
