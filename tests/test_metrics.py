import numpy as np
import pytest

from tbfl_cvx import metrics


def test_location_metrics_by_hand():
    found, true = [79, 105, 290], [100, 200]
    assert metrics.hausdorff(found, true) == 90
    assert (metrics.hausdorff([], []), metrics.hausdorff([], true)) == (0, np.inf)
    assert metrics.location_errors(found, true, 700) == pytest.approx([5, 90])
    assert (metrics.precision(found, true, 300), metrics.recall(found, true, 300)) == (1 / 3, 1 / 2)
    assert metrics.f1(found, true, 300) == pytest.approx(0.4)
    assert metrics.f1([], true, 300) == 0
    assert metrics.selection_rate([found, [80, 200], []], true, 300) == pytest.approx(
        [2 / 3, 1 / 3]
    )


def test_coefficient_metrics_by_hand():
    estimate, truth = [3, 0, 3, 0, 0], [3, 4, 0, 0, 0]
    assert metrics.relative_error(estimate, truth) == 1
    assert metrics.true_positive_rate(estimate, truth) == 1 / 2
    assert metrics.false_positive_rate(estimate, truth) == 1 / 3
    with pytest.raises(ValueError, match="shape"):
        metrics.relative_error([1], truth)
