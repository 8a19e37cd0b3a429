"""Hold the estimate that refuses a run against the measured peak, and try each run under the least cap that admits it.

    python benches/memory.py [WORD]

With a word, only the cases whose flags contain it are run. The exit status is 1 if an estimate is under the peak or
over 1.5 times it, or if a run that was admitted did not finish.
"""

import re
import subprocess
import sys
import tempfile

from runs import APDA, apda, row

MOST_OVER = 1.5
BYTES = {"B": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9}
FINISHED = (0, 3)
LONG = "--synthetic 60x8000 --kappa 1e4 --tol 1e-9 --max-rounds 90"
HESSIANS = "--synthetic 1000x300 --kappa 1e4"
GOSSIPING = ["apda-inexact", "proxskip", "dsgd", "nids", "tracking", "opapc", "admm", "push-pull", "apdg"]
NETWORKS = [
    *(f"complete:20 --algorithm nids --compress {kind}" for kind in ["bits:8", "top:4000", "rand:6000"]),
    *(f"ring:60 --algorithm {method} --compress bits:8" for method in ["apda-gossip", "opapc", "tracking"]),
    "server:60 --compress bits:8",
    "complete:20 --algorithm admm",
    "complete:20 --algorithm admm --async",
    "server:60 --algorithm admm --async",
    "ring:60 --algorithm admm --async --latency 5ms --jitter 20ms",
    "one-way-ring:20 --max-rounds 600",
    "one-way-ring:60 --algorithm push-pull",
    "ring:60 --algorithm tracking --schedule matching",
    "ring:60 --algorithm nids --flaky 0.1",
    "ring:60 --algorithm nids --down 0-1@5 --leave 7@20",
    "server:60 --algorithm scaffold --awake 0.5",
    "ring:60 --local lbfgs",
    "ring:20 --local lbfgs --max-rounds 400",
    "ring:60 --algorithm apda-inexact --tuning theory --local gd --max-rounds 3 --kappa 4",
    "ring:60 --algorithm nids --checkpoint {folder}/saved",
]
CASES = [
    *(f"{LONG} --topology regular:60 --algorithm {method}" for method in [*GOSSIPING, "apda-gossip-paper"]),
    *(f"{LONG} --topology server:60 --algorithm {method}" for method in ["apda", "lbfgs", "scaffold", "5gcs", "auto"]),
    *(f"{LONG} --topology {network}" for network in NETWORKS),
    *(
        f"{HESSIANS} --topology {graph} --algorithm {method}"
        for graph in ["grid:8x8", "complete:100", "server:200"]
        for method in ["newton", "apda-gossip"]
    ),
    f"{HESSIANS} --topology ring:50 --algorithm newton-relay --max-rounds 3000",
    f"{HESSIANS} --topology star:50 --algorithm newton-relay --max-rounds 3000",
    f"{HESSIANS} --topology ring:50 --l1 1e-3 --max-rounds 400",
    f"{HESSIANS} --topology grid:8x8 --checkpoint {{folder}}/saved",
    "--synthetic 2000x600 --topology ring:20",
    "--synthetic 2000x500 --topology complete:400 --algorithm admm --max-rounds 12",
    "--synthetic 2000x500 --topology complete:400 --algorithm nids --compress bits:8 --max-rounds 12",
    "--synthetic 40x100000",
    "--synthetic 80000x20 --topology regular:40000",
    "--synthetic 2000x5 --topology complete:700 --algorithm nids --max-rounds 10 --latency 1ms",
]


def without_repeats(flags: str) -> str:
    """Keep only the last value of each flag."""
    return " ".join({own.split()[0]: own.strip() for own in re.findall(r"--\S+(?: (?!--)\S+)?", flags)}.values())


def climb(flags: str, option: str, cap: float) -> tuple[float, float, int]:
    """Raise a cap by what each refusal says is lacking, and give the greatest estimate, the cap and the status."""
    estimate = 0.0
    while True:
        shell = ["sh", "-c", f'ulimit {option} {cap / 1024:.0f}; exec "$0" run {flags}', str(APDA)]
        ended = subprocess.run(shell, capture_output=True, text=True, check=False)
        found = re.search(r"about ([\d.]+) (\w+) of memory, and this machine has ([\d.]+) (\w+)", ended.stderr)
        if not found:
            return estimate, cap, ended.returncode
        needed, usable = (float(found[place]) * BYTES[found[place + 1]] for place in (1, 3))
        estimate, cap = max(estimate, needed), cap + max(needed - usable, 0) + 0.01 * needed


def is_sound(case: str) -> bool:
    """Measure one case, and print its row."""
    with tempfile.TemporaryDirectory() as folder:
        flags = without_repeats(case.format(folder=folder))
        peak = 1e9 * apda(f"run {flags}")["gigabytes"]
        (estimate, cap, by_data), (_, _, by_space) = (climb(flags, *start) for start in [("-d", peak / 2), ("-v", 2e8)])
    holds = peak <= estimate <= MOST_OVER * peak and by_data in FINISHED and by_space in FINISHED
    verdict = "" if holds else f"MISSED, with exits {by_data} and {by_space}"
    row(case.removeprefix(LONG), f"{peak / 1e6:.0f} MB", f"{estimate / peak:.2f}", f"{cap / peak:.2f}", verdict)
    return holds


if __name__ == "__main__":
    row("Case", "Peak", "Estimate over it", "Least `ulimit -d` over it", "")
    outcomes = [is_sound(case) for case in CASES if all(word in case for word in sys.argv[1:])]
    sys.exit(0 if all(outcomes) else 1)
