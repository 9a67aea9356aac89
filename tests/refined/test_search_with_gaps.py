"""The search in series that start late, end early or pause."""

import numpy as np
import pytest
from helpers import fit

import tbfl_cvx as tb
from validation import gaps
from validation.signals import ar


@pytest.mark.parametrize(
    "name",
    [
        "51 rows of 40 series that all rise by 1 SD, 30% missing",
        "A step inside a gap in all series: the interval covers it",
        "A step inside its own series' pause: the interval covers it",
        "No change: 8 ragged walks with drift",
        "No change: 8 ragged series at different levels",
    ],
)
def test_the_outcome_is_right(name):
    assert sum(gaps.found(name, False, seed) for seed in range(7)) >= 4


def test_an_interval_spans_the_pause_that_holds_its_change(rng):
    y = rng.normal(size=(200, 3))
    y[100:, 0] += 4
    y[80:120, 0] = np.nan
    ((low, high),) = fit(tb.MeanShift(y, missing="skip")).confidence_intervals()
    assert 75 <= low <= 80 and 120 <= high <= 125


def test_a_jump_across_a_long_pause_in_noise_with_memory_is_a_note(rng):
    y = np.c_[ar(rng, 300, 0.8) + 15 * (np.arange(300) >= 150), ar(rng, 300, 0.8)]
    y[100:200, 0] = np.nan
    result = fit(tb.MeanShift(y, missing="skip"))
    assert not len(result.change_points)
    assert any("y0" in note and "jump" in note and "pause" in note for note in result.notes)
