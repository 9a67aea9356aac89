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

    # Refit the VAR in each segment beside the strongest change, then the graph.
    strongest = result.strengths.argmax()
    bounds = [0, *thinned.index.get_indexer(result.labels), len(thinned)]
    start, split, stop = bounds[strongest : strongest + 3]
    networks = []
    for part in (thinned.iloc[start:split], thinned.iloc[split:stop]):
        model = tb.GaussianGraphical(var_residuals(part))
        networks += model.fit(solver="native", n_change_points=0).networks
    return result, networks
