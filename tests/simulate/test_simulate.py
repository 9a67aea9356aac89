import numpy as np
import pytest
from helpers import SIMULATORS, sample

import tbfl_cvx as tb


@pytest.mark.parametrize("name", SIMULATORS)
def test_the_truth_is_the_least_squares_limit(name):
    made = sample(name, 20_000, [10_000])
    data = made.model.data
    for truth, rows in zip(
        made.truth.coefficients, (data.rows < 10_000, data.rows >= 10_000), strict=True
    ):
        for h, free in enumerate(data.mask):
            estimate = np.linalg.lstsq(data.x[rows][:, free], data.y[rows, h])[0]
            assert estimate == pytest.approx(truth[h, free], abs=0.05)


@pytest.mark.parametrize("name", tb.simulate.SETTINGS)
def test_settings_are_seeded(name):
    first, again, other = (tb.simulate.setting(name, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.y, again.y)
    assert not np.array_equal(first.y, other.y)
    assert first.truth.coefficients.shape[1:] == first.model.data.mask.shape


@pytest.mark.parametrize(
    ("name", "shape", "points", "non_zero", "changing"),
    [("B.3", (1000, 100), [333, 666], 10, 5), ("C.2", (2000, 1), [400, 800, 1600], 15, None)],
)
def test_settings_match_the_paper(name, shape, points, non_zero, changing):
    made = tb.simulate.setting(name)
    assert (made.y.shape, made.truth.change_points.tolist()) == (shape, points)
    assert (np.count_nonzero(made.truth.coefficients, axis=(1, 2)) == non_zero).all()
    assert changing in (None, np.count_nonzero(np.ptp(made.truth.coefficients, axis=0)))


def test_figure_1_has_the_papers_jumps():
    for seed in range(30):
        truth = tb.simulate.setting("figure1", seed=seed).truth.coefficients
        assert np.linalg.norm(np.diff(truth, axis=0), axis=(1, 2)).tolist() == [4, 4]
