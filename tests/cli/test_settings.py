import argparse

import pytest

from popspde.cli.common import add_output_arguments, comma_list
from popspde.cli.settings import parse_arguments
from popspde.errors import InputError

FULL = 'command = "survey roofs"\nfit = "a"\nunits = "b"\npeople = ["x,y", "z"]\nout = "results"\n'


def build():
    parser = argparse.ArgumentParser(prog="popspde survey")
    actions = parser.add_subparsers(dest="action", required=True)
    actions.add_parser("size")
    roofs = actions.add_parser("roofs")
    roofs.add_argument("fit")
    roofs.add_argument("units")
    roofs.add_argument("--people", type=comma_list, required=True)
    roofs.add_argument("--seed", type=int, default=0)
    roofs.add_argument("--model", choices=["bhm", "joint"], default="bhm")
    roofs.add_argument("--raster", action="append")
    roofs.add_argument("--no-report", dest="report", action="store_false")
    rivals = roofs.add_mutually_exclusive_group()
    rivals.add_argument("--grid")
    rivals.add_argument("--cell-size", type=float)
    add_output_arguments(roofs)
    return parser


@pytest.fixture
def parse(tmp_path):
    def parse(text, *words, encoding="utf-8"):
        (tmp_path / "run.toml").write_text(text, encoding=encoding)
        return vars(parse_arguments(build, [*words, "--settings", str(tmp_path / "run.toml")]))

    return parse


@pytest.mark.parametrize("words", [[], ["roofs"]])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_stands_in_for_the_whole_line(parse, tmp_path, words, encoding):
    text = FULL + 'seed = 4\ncell-size = 100\nraster = ["p", "q"]\nno_report = true\noverwrite = false'
    line = "roofs a b --people p --seed 4 --cell-size 100 --raster p --raster q --no-report --out"
    typed = vars(parse_arguments(build, [*line.split(), str(tmp_path / "results")]))
    assert parse(text, *words, encoding=encoding) == typed | {"people": ["x,y", "z"]}


def test_the_line_wins_even_with_a_default_value(parse):
    text = FULL + 'seed = 4\ngrid = "g"\nraster = ["p"]\nreport = false'
    args = parse(text, "roofs", "other", "--seed", "0", "--cell-size", "5", "--raster", "q")
    expected = {"fit": "other", "units": "b", "seed": 0, "grid": None, "cell_size": 5, "raster": ["q"]}
    assert (expected | {"report": False}).items() <= args.items()


def test_a_word_on_the_line_fills_the_gap_that_the_file_leaves(parse):
    args = parse(FULL.replace('units = "b"\n', ""), "roofs", "new")
    assert (args["fit"], args["units"]) == ("a", "new")


def test_paths_start_from_the_folder_of_the_file(parse, tmp_path):
    (tmp_path / "u.csv").touch()
    (tmp_path / "a").mkdir()
    args = parse(FULL.replace('"b"', '"u.csv"') + '[raster]\nslope = "u.csv"')
    path = tmp_path / "u.csv"
    assert (args["fit"], args["units"], args["raster"]) == ("a", str(path), [f"slope={path}"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FULL + "sead = 1", "no setting 'sead'. Did you mean 'seed'"),
        (FULL + "seed = 1.5", "'seed' cannot be 1.5. It needs a whole number"),
        (FULL + 'model = "best"', "bhm, joint"),
        (FULL + 'overwrite = "no"', "true or false"),
        (FULL + 'grid = "g"\ncell_size = 1', "exclude each other"),
        (FULL + 'grid = "C:\\data"', "line 6.*single quotes"),
        (FULL.replace("survey roofs", "fit"), "for `popspde fit`, not"),
        ("seed = 1", "one of: size, roofs"),
    ],
)
def test_a_faulty_file_is_refused_by_name(parse, text, message):
    with pytest.raises(InputError, match=f"run.toml: .*{message}"):
        parse(text)


def test_what_neither_gives_is_still_required(parse, capsys):
    with pytest.raises(SystemExit):
        parse(FULL.replace('out = "results"', ""))
    assert capsys.readouterr().err.strip().endswith("required: --out")
