"""Interactions and arithmetic in formulas, against least squares on columns computed with NumPy."""

import pickle

import numpy as np
import pandas as pd
import pytest

from popspde import InputError, spde
from popspde.spde.columns import numbers
from popspde.spde.formula import parse_formula

RANDOM = np.random.default_rng(0)
A, B, Z = RANDOM.normal(size=90), RANDOM.normal(size=90), RANDOM.uniform(1, 4, 90)
G, H, YEAR = np.arange(90) % 3, np.arange(90) % 2, RANDOM.integers(2000, 2020, 90)
Y = np.exp(1 + 0.2 * A * B + 0.01 * (YEAR - 2010) ** 2 * (G == 1) + RANDOM.normal(0, 0.1, 90))
DATA = pd.DataFrame({"a": A, "b": B, "z": Z, "g": np.array(list("pqr"))[G], "h": H, "year": YEAR, "y": Y})
ONE = {"intercept": np.ones(90)}
LEVELS = {"g[q]": G == 1, "g[r]": G == 2}
CELLS = {f"g[{g}]:h[{h}]": ("pqr".index(g) == G) & (h == H) for g in "pqr" for h in (0, 1)}


@pytest.mark.parametrize(
    "terms, columns",
    [
        ("a * b", ONE | {"a": A, "b": B, "a:b": A * B}),
        ("a:b + b:a + a:a", ONE | {"a": A, "a:b": A * B}),
        ("(a + b) * z", ONE | {"a": A, "b": B, "z": Z, "a:z": A * Z, "b:z": B * Z}),
        (
            "log(z) * I(a**2)",
            ONE | {"log(z)": np.log(Z), "I(a**2)": A**2, "log(z):I(a**2)": np.log(Z) * A**2},
        ),
        ("g * a", ONE | LEVELS | {"a": A, "g[q]:a": (G == 1) * A, "g[r]:a": (G == 2) * A}),
        ("g:a", ONE | {f"g[{g}]:a": (at == G) * A for at, g in enumerate("pqr")}),
        ("0 + g:factor(h)", CELLS),
        ("g * factor(h)", ONE | LEVELS | {"h[1]": H} | {k: CELLS[k] for k in ("g[q]:h[1]", "g[r]:h[1]")}),
        ("g:factor(h)", ONE | {"h[1]": H} | LEVELS | {k: CELLS[k] for k in ("g[q]:h[1]", "g[r]:h[1]")}),
        ("year + I(year^2)", ONE | {"year": YEAR, "I(year^2)": YEAR**2}),
        (
            "g * year",
            ONE | LEVELS | {"year": YEAR, "g[q]:year": (G == 1) * YEAR, "g[r]:year": (G == 2) * YEAR},
        ),
    ],
)
def test_effects_are_those_of_least_squares(terms, columns):
    fit = spde.fit(f"log(y) ~ {terms} + offset(log(z))", DATA, family=spde.Gaussian(sd=0.1))
    design = np.column_stack(list(columns.values())).astype(float)
    lengths = np.linalg.norm(design, axis=0)
    inverse = np.linalg.pinv(design / lengths) / lengths[:, None]
    mean, sd = inverse @ np.log(Y / Z), 0.1 * np.linalg.norm(inverse, axis=1)
    assert fit.fixed.index.tolist() == list(columns)
    np.testing.assert_allclose((fit.fixed["mean"] - mean) / sd, 0, atol=0.01)
    np.testing.assert_allclose(fit.fixed["sd"], sd, rtol=1e-3)
    np.testing.assert_allclose((fit.sample(2000).fixed.mean() - mean) / sd, 0, atol=0.12)
    np.testing.assert_allclose(fit.predict(DATA[:2])["mean"], (design @ mean + np.log(Z))[:2], atol=1e-3)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("I(-a**2 + 2 * b / z - 1 - a)", -(A**2) + 2 * B / Z - 1 - A),
        ("I(z ^ -2 ^ 0.5 * (a + b))", Z ** -(2**0.5) * (A + B)),
        ("sqrt(abs(a) + exp(log1p(`z`)))", np.sqrt(np.abs(A) + 1 + Z)),
        ("I((a + 1 >= b) + (h == 1))", 1.0 * (A + 1 >= B) + H),
        ("I(" + " + ".join("a" * 3000) + ")", 3000 * A),
    ],
    ids=range(5),
)
def test_arithmetic_has_the_usual_precedence(text, expected):
    response = pickle.loads(pickle.dumps(parse_formula(text).response))
    np.testing.assert_allclose(numbers(DATA, response), expected)


def test_functions_stand_for_columns_in_random_terms_and_keep_missing_responses():
    data = DATA.assign(y=DATA["y"].drop(4))
    written = spde.fit("log(y) ~ rw1(log(z), knots=6) + iid(I(a > 0))", data)
    computed = spde.fit(
        "y ~ rw1(z, knots=6) + iid(a)", data.assign(y=np.log(data["y"]), z=np.log(Z), a=A > 0)
    )
    np.testing.assert_allclose(written.predictor, computed.predictor, atol=1e-3)
    np.testing.assert_allclose(written.effects("log(z)"), computed.effects("z"), atol=1e-3)
    assert written.effects("I(a > 0)")["I(a > 0)"].tolist() == [0, 1]


@pytest.mark.parametrize(
    "terms, message",
    [
        ("log(h)", r"`log\(h\)` .* rows 0, 2, .*log\(0\) is not a finite"),
        ("I(1 / (1 / h))", r"divide\(1, 0\)"),
        ("log(g)", "'g' holds text"),
        ("log(w)", "no column 'w'"),
        ("I(open(a))", "not a column or a function"),
        ("I(0 < a < 1)", "cannot be read"),
        ("a ^ 2", "inside I"),
        ("a:iid(g)", "Only covariates and factors"),
        ("a + I(2 * a)", "collinear"),
        ("I(" + "-" * 5000 + "a)", "nested too deeply"),
        ("*".join(f"x{n}" for n in range(40)), "over 1,000 interactions"),
        ("factor(a):factor(b)", "combinations of levels"),
    ],
    ids=range(12),
)
def test_what_cannot_be_computed_is_named(terms, message):
    with pytest.raises(InputError, match=message):
        spde.fit(f"y ~ {terms}", DATA)
