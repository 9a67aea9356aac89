"""A formula, the estimator and a constructor see one table in one way."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tbfl_cvx as tb
from tbfl_cvx.sklearn import ChangeDetector

N = 60
ARROW_TEXT = pd.ArrowDtype(pa.string())
NUMBERS = {
    "float32": lambda v: v.astype("float32"),
    "nullable": lambda v: v.astype("Int8"),
    "arrow": lambda v: v.astype("int32[pyarrow]"),
    "object": lambda v: v.astype(object),
    "decimal": lambda v: v.map(Decimal, na_action="ignore"),
    "text": lambda v: v.map(str, na_action="ignore").astype("string"),
}
WORDS = {0: "east", 1: "north", 2: "west"}
CATEGORIES = {
    "object": lambda g: g.map(WORDS).astype(object),
    "string": lambda g: g.map(WORDS).astype("string"),
    "arrow": lambda g: g.map(WORDS).astype(ARROW_TEXT),
    "codes": lambda g: g.map({0: "01", 1: "02", 2: "10"}).astype("string"),
    "arrow codes": lambda g: g.map({0: "01", 1: "02", 2: "10"}).astype(ARROW_TEXT),
    "declared": lambda g: g.astype("Int64").astype(pd.CategoricalDtype([0, 1, 2, 9])),
}


def fitted(model):
    return model.fit(solver="native", change_points=[N // 2], noise="independent")


def shops(seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"a": rng.integers(-99, 99, N), "g": rng.permutation(N) % 3}, dtype=float)
    return table.assign(y=table.a / 2 + 10 * table.g + rng.normal(size=N) / 1000)


def predictors(formula, table, **options):
    return tb.LinearRegression.from_formula(formula, table, **options).data


@settings(max_examples=15)
@given(
    st.sampled_from(list(NUMBERS)), st.sampled_from(list(CATEGORIES)), st.booleans(), st.integers(0)
)
def test_every_door_sees_the_same_numbers_categories_and_gaps(number, category, gappy, seed):
    plain = shops(seed)
    if gappy:
        plain.loc[3, "a"] = plain.loc[8, "g"] = np.nan
    table = plain.assign(a=NUMBERS[number](plain.a), g=CATEGORIES[category](plain.g))
    x, kept = table[["a", "g"]], plain.dropna()
    known = {"change_points": [N // 2]}
    detector = ChangeDetector("regression", solver="native", missing="drop", fit_options=known)
    for result in (
        fitted(tb.LinearRegression(table.y, x, missing="drop")),
        fitted(tb.LinearRegression.from_formula("y ~ a + g", table, missing="drop")),
        detector.fit(x, table.y).result_,
    ):
        assert result.data.rows.tolist() == kept.index.tolist()
        assert (result.data.x == np.c_[kept.a, kept.g == 1, kept.g == 2, np.ones(len(kept))]).all()
        truth = (plain.a / 2 + 10 * plain.g)[2:9].to_numpy()
        assert result.predict(x[2:9]).to_numpy() == pytest.approx(truth, abs=0.01, nan_ok=True)


def both_doors(table, **options):
    yield lambda: tb.LinearRegression(table.y, table[["a", "g"]], **options)
    yield lambda: tb.LinearRegression.from_formula("y ~ a + g", table, **options)


@pytest.mark.parametrize("kind", [int, float, "category"])
def test_a_category_of_numbers_may_come_back_as_numbers(kind):
    table = shops().assign(g=lambda t: (t.g + 1).astype(int).astype("category"))
    new = pd.DataFrame({"a": 0, "g": [1, 2, 3]}).astype({"g": kind})
    for make in both_doors(table):
        assert fitted(make()).predict(new).tolist() == pytest.approx([0, 10, 20], abs=0.01)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([*map(str, range(7)), "?", *map(str, range(8, N))], r"row 7, column 'a' holds '\?'"),
        ([f"name{i}" for i in range(N)], "too many categories"),
    ],
)
def test_every_door_names_the_same_fault(column, message):
    for make in both_doors(shops().assign(a=column)):
        with pytest.raises(ValueError, match=message):
            make()


@pytest.mark.parametrize(
    ("cells", "note"),
    [(["West", "WEST", "East"], "look alike.*'West', 'WEST'"), (["1", "2", "3"], "as numbers")],
)
def test_every_door_tells_of_doubtful_text(cells, note):
    for make in both_doors(shops().assign(g=cells * (N // 3))):
        assert pd.Series(make().data.notes).str.contains(note).tolist() == [True]


def test_a_column_that_the_formula_does_not_use_may_hold_anything():
    table = shops().assign(junk=["1", "?"] * (N // 2))
    assert predictors("y ~ a", table).predictors == ("a", "intercept")
    assert predictors("y ~ C(junk)", table).predictors == ("C(junk)[T.?]", "intercept")
    assert predictors("y ~ .", shops()).predictors == ("a", "g", "intercept")


def test_digits_stay_text_or_codes_where_a_term_treats_them_so():
    table = shops().assign(area=["12", "34"] * (N // 2), bits=np.arange(N))
    for term in ("I(area == '34')", "I(area.str[0])", "C(area)", "I(bits & 1)"):
        data = predictors(f"y ~ {term}", table)
        assert (data.x[:, 0].tolist(), data.notes) == ([0, 1] * (N // 2), ())


def test_whole_numbers_do_not_overflow_and_still_name_their_categories():
    k = np.arange(N) + 60
    table = shops().assign(age=k.astype("int8"), k=(1000 * k).astype("int32"), g=k % 2)
    data = predictors("y ~ I(age**2) + I(k**5) + C(g) + k:j", table.assign(j=table.k))
    assert data.x[:, :4] == pytest.approx(np.c_[k**2, (1e3 * k) ** 5, k % 2, (1e3 * k) ** 2])
    assert data.predictors[2] == "C(g)[T.1]"


@pytest.mark.parametrize(
    "term",
    ["scale(a)", "center(a)", "standardize(a)", "poly(a, 2)", "bs(a, df=4)", "I(a.gt(0))",
     "np.where(a > 0, 1, 2)", "I(`a`.between(0, 50))", "I(Q('a') > 0)"],
)  # fmt: skip
def test_a_gap_stays_a_gap_and_spoils_no_other_row(term):
    table = shops()
    data = predictors(f"y ~ {term}", table.assign(a=table.a.mask(table.index == 7)), missing="drop")
    assert 7 not in data.rows
    assert data.x == pytest.approx(predictors(f"y ~ {term}", table.drop(index=7)).x)


@pytest.mark.parametrize(
    ("term", "lost"),
    [
        ("I(a.fillna(0))", []),
        ("I(lag(a).fillna(0) > 0)", []),
        ("lag(a)", [0, 8]),
        ("I(lag(a) > 0)", [0, 8]),
        ("I(lag(a > 0) * 1.0)", [0, 8]),
        ("I(lag(Q('a'), 2) > a)", [0, 1, 7, 9]),
        ("np.where(lag(center(a)) > 0, 1, 2)", [0, 8]),
        ("C(a.shift(-1).gt(0))", [6, N - 1]),
        ("I(a.shift(1, fill_value=0) > 0)", [8]),
        ("I(a.groupby(a.index % 2).shift() > 0)", [0, 1, 9]),
        ("I(a.diff() > 0)", [0, 7, 8]),
        ("I(a.map(lambda v: v > 0))", [7]),
    ],
)
def test_a_formula_may_fill_a_gap_or_move_it(term, lost):
    table = shops().assign(a=lambda t: t.a.mask(t.index == 7))
    assert (
        sorted(set(range(N)) - set(predictors(f"y ~ {term}", table, missing="drop").rows)) == lost
    )


def test_a_lagged_comparison_on_a_complete_table_still_needs_no_setting():
    with pytest.warns(UserWarning, match="reads a missing value at row 0"):
        assert predictors("y ~ I(lag(a) > 0)", shops()).n == N


@pytest.mark.parametrize(
    "term", ["I(a - a.mean())", "I(a / a.max())", "C(a > a.median())", "bs(a - a.min(), df=4)"]
)
def test_a_term_that_is_learnt_afresh_from_new_rows_is_warned_of(term):
    result = fitted(tb.LinearRegression.from_formula(f"y ~ {term}", shops()))
    with pytest.warns(UserWarning, match="depends on other rows"):
        result.predict(shops()[:9])


@pytest.mark.filterwarnings("error::UserWarning")
def test_other_terms_predict_the_fitted_values_from_any_thread_and_leave_no_filter():
    table = shops().assign(day=pd.date_range("2020-01-01", periods=N).astype(str))
    formula = "y ~ scale(a) + bs(a, df=4):g + C(g) + I(day.dt.day) + poly(a, 2):I(a > 0)"
    result = fitted(tb.LinearRegression.from_formula(formula, table))
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        for answer in pool.map(result.predict, [table[-3:]] * 8):
            assert answer.to_numpy() == pytest.approx(result.fitted_values.to_numpy()[-3:])
    assert warnings.filters == filters


def test_dates_as_a_term_and_a_loaded_formula_get_their_causes(tmp_path):
    table = shops().assign(day=pd.date_range("2020-01-01", periods=N), g=["n", "s"] * (N // 2))
    for dated in (table, table.assign(day=table.day.dt.date), table.assign(end=table.day)):
        with pytest.raises(ValueError, match="`day` holds times"):
            predictors("y ~ a + day", dated)
    fitted(tb.LinearRegression.from_formula("y ~ a + g", table)).save(tmp_path / "saved")
    with pytest.raises(ValueError, match="does not keep a formula"):
        tb.load(tmp_path / "saved").predict(table)
