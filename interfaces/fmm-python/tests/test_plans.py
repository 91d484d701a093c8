import re
import runpy
import signal
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import fmm_rs
from fmm_rs import Kernel, Plan

RNG = np.random.default_rng(1)
POINTS, OTHERS, CHARGES = RNG.random((3000, 3)), RNG.random((200, 3)) + 0.3, RNG.normal(size=3000)
STEPS = OTHERS[:, None] - POINTS
R = np.linalg.norm(STEPS, axis=2)


def error(found, exact):
    assert found.shape == exact.shape
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    "kernel, matrix",
    [
        ("laplace3d", 1 / (4 * np.pi * R)),
        (Kernel("helmholtz3d", k=2 + 0.5j), np.exp((2j - 0.5) * R) / (4 * np.pi * R)),
        (Kernel("multiquadric", c=0.1), np.hypot(R, 0.1)),
        (Kernel.formula("exp(-a*r)/r", pde="dx^2 + dy^2 + dz^2 - a^2", a=3), np.exp(-3 * R) / R),
        (Kernel.formula("(x + 2*r)/r^2"), (STEPS[..., 0] + 2 * R) / R**2),
    ],
)
def test_sums_and_adjoints_agree_with_numpy(kernel, matrix):
    plan = Plan(kernel, POINTS, targets=OTHERS, tolerance=1e-5, leaf_size=50)
    field = plan.evaluate(CHARGES)
    assert plan.summary.orders and error(field.potential, matrix @ CHARGES) < 1e-5
    assert 0 < plan.verify(CHARGES, field)[0] < 1e-5
    operator, block = plan.linear_operator(), RNG.normal(size=(3000, 3)) * (1 + 2j)
    assert error(operator @ block, matrix @ block) < 1e-5
    assert error(operator.H @ block[:200], matrix.conj().T @ block[:200]) < 1e-5
    assert error(operator.rmatvec(CHARGES[:200]), matrix.conj().T @ CHARGES[:200]) < 1e-5


@pytest.mark.parametrize("name", fmm_rs.kernels())
def test_every_kernel_has_its_adjoint(name):
    dimension = int(match[1]) if (match := re.search(r"(\d)d", name)) else 3
    kernel = Kernel(
        name, **dict.fromkeys(re.findall(r"parameter (\w+)", fmm_rs.kernels()[name]), 0.3)
    )
    operator = Plan(
        kernel, POINTS[:30, :dimension], targets=OTHERS[:20, :dimension], tolerance=1e-12
    ).linear_operator()
    rows, columns = operator.shape
    assert error(operator.H @ np.eye(rows), (operator @ np.eye(columns)).conj().T) < 1e-11


@pytest.mark.parametrize("expansion", fmm_rs.expansions())
def test_every_expansion(expansion):
    kernel = {
        "laurent": "laplace2d",
        "hermite": Kernel("gaussian", h=0.3),
        "wave": Kernel("helmholtz3d", k=9.0),
    }.get(expansion, "laplace3d")
    plan = Plan(
        kernel,
        POINTS[:, : 2 if expansion == "laurent" else 3],
        tolerance=1e-4,
        expansion=expansion,
        leaf_size=50,
    )
    assert plan.summary.expansion == expansion
    assert plan.verify(CHARGES, plan.evaluate(CHARGES))[0] < 1e-4


def test_maxwell_is_made_of_helmholtz_sums():
    strengths = np.zeros((3000, 7), dtype=complex)
    strengths[:, 0] = CHARGES
    field = fmm_rs.potential(Kernel("maxwell3d", k=9.0), POINTS, strengths)
    assert field.shape == (3000, 7)
    assert (
        error(field[:, 0], fmm_rs.potential(Kernel("helmholtz3d", k=9.0), POINTS, CHARGES)) < 1e-4
    )


def test_dipoles_derivatives_sets_and_vectors():
    dipoles = RNG.normal(size=(2, 3000, 3))
    field = fmm_rs.evaluate("laplace3d", POINTS, dipoles=dipoles, targets=OTHERS, tolerance=1e-9)
    assert (
        error(
            field.potential,
            np.einsum("mnk,snk->sm", STEPS / (4 * np.pi * R[..., None] ** 3), dipoles),
        )
        < 1e-9
    )
    field = fmm_rs.evaluate(
        "laplace3d", POINTS, CHARGES, targets=OTHERS, derivatives=2, tolerance=1e-9
    )
    assert (
        error(field.gradient, -np.einsum("mnk,mn->mk", STEPS, CHARGES / R**3) / (4 * np.pi)) < 1e-9
    )
    outer = STEPS[..., None] * STEPS[..., None, :] / R[..., None, None] ** 2
    assert (
        error(
            field.hessian,
            np.einsum("mnij,mn->mij", 3 * outer - np.eye(3), CHARGES / R**3) / (4 * np.pi),
        )
        < 1e-9
    )
    assert (field.derivative([0, 1, 1]) == field.hessian[:, 1, 2]).all()
    velocity = fmm_rs.potential("stokes3d", POINTS, dipoles[0], targets=OTHERS)
    assert (
        error(
            velocity,
            np.einsum("mnij,mn,nj->mi", outer + np.eye(3), 1 / (8 * np.pi * R), dipoles[0]),
        )
        < 1e-6
    )


def test_periods():
    ions = np.indices((2, 2, 2)).reshape(3, -1).T
    u = fmm_rs.potential(
        "laplace3d", ions, (-1) ** ions.sum(axis=1), period=[2, 2, 2], tolerance=1e-11
    )
    assert abs(-4 * np.pi * u[0] - 1.747564594633) < 1e-10


def test_any_layout_and_type():
    points, charges = POINTS[:50].astype(np.float32), np.arange(50)
    exact = fmm_rs.potential("laplace3d", points.astype(float), charges.astype(float))
    records = np.zeros(50, [("tag", "i1"), ("q", "c16"), ("pad", "i1", 7)])
    records["q"] = charges
    for p in [
        points,
        np.asfortranarray(points, float),
        points.astype(">f8"),
        points.tolist(),
        points.astype(float)[::-1].copy()[::-1],
    ]:
        for q in [
            charges,
            np.repeat(charges * 1.0, 2)[::2],
            charges.astype(np.complex64),
            records["q"],
        ]:
            assert error(fmm_rs.potential("laplace3d", p, q), exact) < 1e-14
    assert fmm_rs.potential("laplace3d", np.zeros((0, 3)), []).shape == (0,)


def test_arrays_that_fit_are_not_copied():
    points, charges = RNG.random((100_000, 2)), np.ones(100_000)
    tracemalloc.start()
    fmm_rs.potential("laplace2d", points, charges)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < charges.nbytes / 4


def test_least_squares():
    operator = Plan("laplace3d", POINTS[:5] * 3, targets=OTHERS, tolerance=1e-10).linear_operator()
    assert (
        error(
            lsqr(operator, operator @ CHARGES[:5], atol=1e-13, btol=1e-13, iter_lim=100)[0],
            CHARGES[:5],
        )
        < 1e-6
    )


@pytest.mark.parametrize(
    "call, kind, message",
    [
        (lambda: Plan("laplace", POINTS), ValueError, "there is no kernel named 'laplace'"),
        (lambda: Plan("laplace2d", POINTS), ValueError, "points have 3 coordinates each"),
        (lambda: Plan("laplace3d", POINTS * 1j), TypeError, "sources must be real numbers"),
        (lambda: Plan("laplace3d", POINTS * np.nan), ValueError, r"sources\[0\] is not finite"),
        (lambda: Plan("laplace3d", POINTS, tolerance=0), ValueError, "tolerance 0e0 is outside"),
        (lambda: Plan("laplace3d", POINTS, tolerance="fine"), TypeError, "tolerance"),
        (lambda: Plan("laplace3d", POINTS, order=-1), ValueError, "order -1 is outside"),
        (lambda: Plan(Kernel.formula("1/"), POINTS), ValueError, "column 3"),
        (lambda: Plan(Kernel("gaussian", h=1), np.zeros((3, 0))), ValueError, "dimension 0"),
        (lambda: Plan("laplace3d", POINTS).evaluate([1.0]), ValueError, "charges has length 1"),
        (lambda: Plan("laplace3d", POINTS).evaluate(["a"]), TypeError, "charges must be numbers"),
        (lambda: Plan("laplace3d", POINTS).evaluate(), ValueError, "give charges"),
        (lambda: Plan("stokes3d", POINTS).evaluate(CHARGES), ValueError, r"shape \(N, 3\)"),
        (lambda: Plan("laplace3d", POINTS).evaluate(CHARGES).gradient, ValueError, "derivatives=1"),
    ],
)
def test_bad_input(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_ctrl_c_stops_a_long_run_and_leaves_the_plan_whole():
    """The timer's thread can send the signal only if the GIL is free. The whole run takes minutes."""
    points = RNG.random((1_500_000, 3))
    plan = Plan("laplace3d", points, expansion="direct")
    small = Plan("laplace3d", points, targets=OTHERS[:2], expansion="direct")
    for work in [
        lambda: plan.evaluate(points[:, 0]),
        lambda: [small.evaluate(points[:, 0]) for _ in range(10**6)],
    ]:
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        start = time.monotonic()
        with pytest.raises(KeyboardInterrupt):
            work()
        assert time.monotonic() - start < 60
    assert small.verify(points[:, 0], small.evaluate(points[:, 0]))[0] < 1e-12


def test_the_examples_run(tmp_path):
    crate = Path(__file__).parents[1]
    runpy.run_path(str(crate / "examples/scattering.py"), run_name="__main__")
    for page in ["README.md", "docs/python.md"]:
        blocks = re.findall(
            r"```python\n(.*?)```", (crate.parents[1] / page).read_text(), re.DOTALL
        )
        assert blocks
        (tmp_path / "page.py").write_text("\n".join(blocks))
        runpy.run_path(str(tmp_path / "page.py"))


@pytest.mark.parametrize("period", [None, [1, 1, 1]])
def test_a_moved_plan_is_as_good_as_a_new_one(period):
    settings = {"derivatives": 1, "period": period, "background": period is not None}
    first = Plan("laplace3d", POINTS, tolerance=1e-7, expansion="harmonic", **settings)
    first.linear_operator().rmatvec(CHARGES)
    for sources, targets in [(POINTS + 1e-4 * POINTS[::-1], None), (POINTS[:900] ** 3, OTHERS)]:
        plan, charges = first.moved(sources, targets), CHARGES[: len(sources)]
        assert plan.summary.expansion == "harmonic"
        fresh = Plan("laplace3d", sources, targets=targets, tolerance=1e-10, **settings)
        assert error(plan.evaluate(charges).gradient, fresh.evaluate(charges).gradient) < 1e-7
        weights = CHARGES[: plan.linear_operator().shape[0]]
        adjoints = [own.linear_operator().rmatvec(weights) for own in (plan, fresh)]
        assert error(*adjoints) < 1e-6
    assert first.evaluate(CHARGES).potential.shape == (3000,)
    with pytest.raises(ValueError, match="2 coordinates"):
        first.moved(POINTS[:, :2])


def test_min_distance_skips_close_pairs():
    found = fmm_rs.evaluate("laplace3d", POINTS, CHARGES, targets=OTHERS, min_distance=0.1)
    assert error(found.potential, (R > 0.1) / (4 * np.pi * R) @ CHARGES) < 1e-6
    with pytest.raises(ValueError, match="min_distance"):
        Plan("laplace3d", POINTS, min_distance=-1)


def test_a_matrix_is_no_period():
    for matrix in (np.eye(3), np.eye(3).tolist()):
        with pytest.raises(TypeError, match="`cell`"):
            Plan("laplace3d", POINTS, period=matrix)


def test_verify_tells_when_the_weights_of_an_interpolant_cancel():
    points = RNG.random((4000, 2))
    matrix = np.hypot(np.linalg.norm(points[:, None] - points, axis=2), 1 / 30)
    weights = np.linalg.solve(matrix, RNG.normal(size=4000))
    plan = Plan(Kernel("multiquadric", c=1 / 30), points, expansion="taylor")
    field = plan.evaluate(weights)
    found = plan.verify(weights, field, samples=4000)
    assert isinstance(found, list) and found[0] < 1e-6

    exact, s = matrix @ weights, np.sqrt(matrix**2 @ weights**2)
    each = np.abs(field.potential - exact) / np.maximum(np.abs(exact), s)
    assert found.relative_error[0] > 1e-5
    assert found.relative_error == pytest.approx([error(field.potential, exact)], rel=1e-2)
    assert found.cancellation == pytest.approx([np.linalg.norm(s) / np.linalg.norm(exact)], 1e-2)
    assert found.percentile_99 == pytest.approx([np.sort(each)[3959]], rel=1e-2, abs=0)
    assert found.worst_target == pytest.approx([each.max()], rel=1e-2, abs=0)
    assert found.worst_index == [each.argmax()]
