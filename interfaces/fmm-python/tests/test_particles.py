import runpy
from pathlib import Path

import numpy as np
import pytest

from fmm_rs import Expanded, Kernel, Plan

EXAMPLES = Path(__file__).parents[1] / "examples"
MADELUNG = 1.747564594633
CELL = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
IONS = np.array([[0, 0, 0], [1, 0, 0]])


def test_each_set_has_its_energy_and_virial_in_a_cell_that_may_change():
    plan = Plan("laplace3d", IONS, cell=CELL, virial=True, tolerance=1e-10)
    assert plan.summary.expansion == "ewald" and len(plan.summary.mesh) == 3
    field = plan.moved(2 * IONS, cell=2 * CELL).evaluate([[1, -1], [2, -2]])
    assert 8 * np.pi * field.energy == pytest.approx([-MADELUNG, -4 * MADELUNG])
    assert field.virial == pytest.approx(field.energy[:, None, None] * np.eye(3) / 3, abs=1e-10)
    assert isinstance(plan.evaluate([1, -1]).energy, float)


def test_a_direction_may_be_free():
    square = Plan("laplace3d", IONS, cell=[[1, 1, 0], None, [1, -1, 0]], tolerance=1e-9)
    assert -4 * np.pi * square.evaluate([1, -1]).energy == pytest.approx(1.6155426267)


def test_softening_takes_one_length_or_many():
    for softening, depth in [(2, 1.4), ([0.1, 0.7], 4)]:
        field = Plan("laplace3d", np.ones((2, 3)), softening=softening).evaluate([1, 1])
        assert 4 * np.pi * field.potential == pytest.approx([depth, depth])


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"cell": [[1, 0, 0], [2, 0, 0], None]}, "singular"),
        ({"cell": [1, 1, 1]}, "as `period`"),
        ({"cell": CELL, "period": [1, 1, 1]}, "not both"),
        ({"exclusions": [[0, 2]]}, r"\(0, 2\) is out of range"),
        ({"exclusions": [[0, -1]]}, r"\(0, -1\) is out of range"),
        ({"exclusions": [[0, 1], [1, 0]]}, r"\(0, 1\) is given twice"),
        ({"exclusions": [[0.0, 1.0]]}, "whole numbers"),
        ({"softening": [1, 1, 1]}, "softening has length 3"),
        ({"comm": "world"}, "mpi4py"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Plan("laplace3d", IONS, **settings)


def test_what_a_field_lacks_is_named():
    field = Plan("laplace3d", IONS, targets=[[5, 5, 5]]).evaluate([1, 1])
    for name in ("energy", "virial"):
        with pytest.raises(ValueError, match=name):
            getattr(field, name)


def test_targets_may_come_later():
    rng = np.random.default_rng(1)
    centres, weights = rng.random((50_000, 2)), rng.normal(size=50_000) * (1 + 2j)
    spline = Expanded(Kernel("multiquadric", c=0.01), centres, weights, derivatives=1)
    assert spline.summary.orders
    for targets in 3 * rng.random((2, 5, 2)):
        distances = np.linalg.norm(targets[:, None] - centres, axis=2)
        exact = np.hypot(distances, 0.01) @ weights
        assert spline.at(targets).potential == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    "name, arguments",
    [("crystal", ()), ("water", ()), ("differentiable", ()), ("stars", (10_000, 40, "stars.png"))],
)
def test_the_examples_agree_with_their_packages(name, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](*arguments)
