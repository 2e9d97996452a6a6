import pytest

from popspde import InputError, spde
from popspde.spde.formula import parse_formula


def test_every_kind_of_term_is_read():
    response, terms, intercept = parse_formula(
        "`head count` ~ mean.slope + `night ~ lights` + factor(kind) + offset(o) + "
        "unit(prior=gamma_precision(1, 0.01))\n + rw1(year, knots=9) + matern(x, y, "
        "range_prior=pc_range(3, 0.1)) + iid(a, b, prior=pc_sd(2))"
    )
    assert (response, intercept) == ("head count", True)
    assert terms[:-1] == [
        spde.Fixed("mean.slope"),
        spde.Fixed("night ~ lights"),
        spde.Categorical("kind"),
        spde.Offset("o"),
        spde.UnitEffect(prior=spde.GammaPrecision(1, 0.01)),
        spde.RandomWalk("year", order=1, knots=9),
        spde.Matern("x", "y", range_prior=spde.PCRange(3, 0.1)),
    ]
    assert (terms[-1].columns, terms[-1].prior) == (("a", "b"), spde.PCSd(2))


@pytest.mark.parametrize(
    "text, intercept",
    [("y", True), ("y ~ 1", True), ("y ~ x - 1", False), ("y ~ -1 + x", False), ("y ~ 0 + x", False)],
)
def test_the_intercept_can_be_removed(text, intercept):
    assert parse_formula(text).intercept is intercept


@pytest.mark.parametrize(
    "text, message",
    [
        ("y ~ gamma(x)", "no `gamma\\(\\)`"),
        ("y ~ a / b", "inside I"),
        ("y ~ night lights", "backticks"),
        ("y ~ iid()", "wrong arguments"),
        ("y ~ iid(g, prior=print(1))", "no `print\\(\\)`"),
        ("~ x", "cannot be read"),
    ],
)
def test_what_is_not_a_formula_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


@pytest.mark.parametrize(
    "name", ["nº_casas", "อำเภอ", "ﬁeld", "class", "lambda", "2010_pop", "é", "m²", "e\u0301"]
)
def test_a_name_is_kept_as_it_is_written(name):
    assert parse_formula(f"{name} ~ {name} + factor({name})") == (
        name,
        [spde.Fixed(name), spde.Categorical(name)],
        True,
    )


def test_a_long_sum_and_brackets():
    names = [f"x{n}" for n in range(5000)]
    assert parse_formula(f"y ~ ({' + '.join(names)}) + (a + (b - 1))")[1:] == (
        [spde.Fixed(name) for name in [*names, "a", "b"]],
        False,
    )
    with pytest.raises(InputError, match="cannot be read"):
        parse_formula("y ~ " + "(" * 5000 + "x" + ")" * 5000)
