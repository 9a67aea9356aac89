import numpy as np
import pandas as pd
import pytest

from tbfl_cvx import preprocess


def test_preprocessing_keeps_the_recordings_labels(rng):
    t = np.arange(405.0)
    y = pd.DataFrame({"a": 0.5 * t + rng.normal(size=405).cumsum()}, t + 1000)
    flat = preprocess.detrend(y)
    assert flat.a.to_numpy() == pytest.approx(y.a - np.polyval(np.polyfit(t, y.a, 1), t))
    thinned = preprocess.thin(flat, 2)
    white = preprocess.var_residuals(thinned, window=100)
    assert white.index[:2].tolist() == [1002, 1004]
    past, present = thinned.a.to_numpy()[:100], thinned.a.to_numpy()[1:101]
    expected = present - np.polyval(np.polyfit(past, present, 1), past)
    assert np.corrcoef(white.a.iloc[:100], expected)[0, 1] == pytest.approx(1)
    assert white.equals(preprocess.var_residuals(thinned, change_points=[101]))
