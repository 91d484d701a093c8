import copy
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from fmm_rs import Kernel, Plan

POINTS = np.random.default_rng(1).random((20_000, 3))


def energy(plan):
    return plan.evaluate(POINTS[:, 0]).energy


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_sums_too():
    plan = Plan("laplace3d", POINTS)
    expected = energy(plan)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(energy, [plan]).get(timeout=60) == expected


def test_plans_and_kernels_copy_and_pickle_without_their_tables():
    kernel = Kernel.formula("exp(-a*r)/r", pde="dx^2 + dy^2 + dz^2 - a^2", a=np.float32(3))
    assert repr(pickle.loads(pickle.dumps(copy.deepcopy(kernel)))).endswith("a=3.0)")
    points = POINTS.copy()
    plan = Plan(kernel, points, period=[1, 1, 1], exclusions=[[0, 1]], tolerance=1e-9)
    plan = plan.moved(points, cell=np.eye(3) + 0.1)
    points += 0.1 * POINTS[::-1]
    stored = pickle.dumps(plan)
    assert len(stored) < POINTS.nbytes + 2000
    for other in (pickle.loads(stored), copy.copy(plan), copy.deepcopy(plan)):
        assert energy(other) == pytest.approx(energy(plan), rel=1e-9)


def test_format_1_opens_and_a_later_one_is_refused():
    """The fixture is rock salt without its nearest pair, and a kernel of version 0.1.0."""
    plan, kernel = pickle.loads((Path(__file__).parent / "format-1.pickle").read_bytes())
    assert 4 * np.pi * plan.evaluate([1, -1]).energy == pytest.approx(-0.747564594633)
    assert repr(kernel) == "Kernel('yukawa3d', k=2.5)"
    for stored in (plan, kernel):
        with pytest.raises(ValueError, match="pickled in format 2"):
            copy.copy(stored).__setstate__(stored.__getstate__() | {"format": 2})


def test_an_interrupt_ends_only_its_own_call():
    points = np.random.default_rng(1).random((70_000, 3))
    plan = Plan("laplace3d", points, expansion="direct")
    with ThreadPoolExecutor(1) as other:
        bystander = other.submit(plan.evaluate, points[:, 0])
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            plan.evaluate(np.ones((100, len(points))))
        field = bystander.result()
    assert plan.verify(points[:, 0], field)[0] < 1e-12


def test_a_mask_is_not_lost():
    with pytest.raises(ValueError, match="charges has masked entries"):
        Plan("laplace3d", POINTS).evaluate(np.ma.masked_less(POINTS[:, 0], 0.1))


def python(code):
    header = "import resource, numpy as np, fmm_rs\nrng = np.random.default_rng(1)\n"
    done = subprocess.run(
        [sys.executable, "-c", header + code], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="limits are read on Linux")
def test_a_limit_raises_memory_error():
    output = python("""
points = rng.random((1_000_000, 3))
fmm_rs.potential("laplace3d", points[:9], points[:9, 0])
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 200_000_000, -1))
try:
    fmm_rs.evaluate("laplace3d", points, points[:, 0], derivatives=2)
except MemoryError as error:
    print(error)
""")
    assert "the sum needs about" in output


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is in kilobytes on Linux")
def test_the_memory_of_many_sets_is_foreseen():
    output = python("""
points, charges = rng.random((100_000, 3)), rng.random((40, 100_000))
def resident(name):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if name in line)
before = resident("VmRSS")
plan = fmm_rs.Plan("laplace3d", points, derivatives=2, sets=40, tolerance=1e-3)
plan.evaluate(charges)
print(1024 * (resident("VmHWM") - before) / plan.summary.memory)
""")
    assert 0.5 < float(output) < 2
