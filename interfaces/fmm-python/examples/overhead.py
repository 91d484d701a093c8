"""Times one sum of a million charges from Python, and the same in Rust, in turn.

python overhead.py PATH_OF_THE_FMM_COMMAND
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fmm_rs


def main(command: str) -> None:
    rng = np.random.default_rng(1)
    points, charges = rng.random((1_000_000, 3)), rng.uniform(-1, 1, 1_000_000)
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "in.npz"), points=points, charges=charges)
        arguments = (
            "eval in.npz --kernel laplace3d --derivatives 1 --output out.npz --report report.json"
        )
        for _ in range(15):
            subprocess.run(
                [Path(command).resolve(), *arguments.split()],
                cwd=folder,
                check=True,
                capture_output=True,
            )
            rust = json.loads(Path(folder, "report.json").read_text())["seconds"]
            start = time.perf_counter()
            fmm_rs.evaluate("laplace3d", points, charges, derivatives=1)
            ratios.append((time.perf_counter() - start) / (rust["setup"] + rust["evaluate"]))
    print(f"Python over Rust: {statistics.median(ratios):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
