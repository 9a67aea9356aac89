"""The paper's EEG analysis, from public functions. The manual shows this function."""

import pandas as pd

import tbfl_cvx as tb
from tbfl_cvx.preprocess import detrend, thin, var_residuals


def analyse(recording: pd.DataFrame, every: int, window: int = 250):
    """Return the changes in a recording, and the networks around the strongest."""
    thinned = thin(detrend(recording), every)
    result = tb.GaussianGraphical(var_residuals(thinned, window=window)).fit(solver="native")
    if not len(result.change_points):
        return result, []

    # Refit the VAR, then the graph, in the segments on each side of the strongest change.
    # Changes less than a window from it are part of the same event.
    points = thinned.index.get_indexer(result.labels)
    split = points[result.strengths.argmax()]
    start = max(points[points <= split - window], default=0)
    stop = min(points[points >= split + window], default=len(thinned))
    networks = []
    for part in (thinned.iloc[start:split], thinned.iloc[split:stop]):
        model = tb.GaussianGraphical(var_residuals(part))
        networks += model.fit(solver="native", n_change_points=0).networks
    return result, networks
