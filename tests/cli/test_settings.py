import pytest

from popspde.cli.settings import parse_arguments
from popspde.errors import InputError

FIT = 'command = "fit"\nunits = "a"\npeople = "p"\nbuildings = "b"\nout = "results"\n'
ROOFS = 'command = "survey roofs"\nsurvey = "a"\npeople = ["x,y", "z"]\nout = "results"\n'


@pytest.fixture
def parse(tmp_path):
    def parse(text, command, *words, encoding="utf-8"):
        (tmp_path / "run.toml").write_text(text, encoding=encoding)
        return parse_arguments(command, [*words, "--settings", str(tmp_path / "run.toml")])[1]

    return parse


@pytest.mark.parametrize("words", [[], ["roofs"]])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_stands_in_for_the_whole_line(parse, tmp_path, words, encoding):
    text = ROOFS + 'seed = 4\nmax-gap = 100\nsubgroup = ["p=a,b", "q=c"]\nsave_replicates = true'
    line = "roofs a --people p --seed 4 --max-gap 100 --subgroup p=a,b --subgroup q=c --save-replicates --out"
    command, typed = parse_arguments("survey", [*line.split(), str(tmp_path / "results")])
    assert (command, typed["subgroup"]) == ("survey roofs", {"p": ("a", "b"), "q": ("c",)})
    assert parse(text, "survey", *words, encoding=encoding) == typed | {"people": ("x,y", "z")}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("no_field = true", {"field": False}),
        ("field = false", {"field": False}),
        ("no-field = false", {}),
        ('select = "false"', {"select": False}),
        ('covariates = "u, v"', {"covariates": ("u", "v")}),
        ("building_groups = []", {"building_groups": ()}),
        ('totals-by = "u"\ntotals_by = ["v"]', {"totals_by": ("u", "v")}),
        ('range_prior = "20,0.05"', {"range_prior": (20, 0.05)}),
        ("crs = 32633\nsheet = 2\nmissing = -99", {"crs": "32633", "sheet": "2", "missing": ("-99",)}),
    ],
)
def test_each_spelling_of_a_setting_is_read(parse, text, expected):
    assert parse(FIT + text, "fit") == parse(FIT, "fit") | expected


def test_the_line_wins_even_with_a_default_value(parse):
    given = parse(FIT + "seed = 4\nfield = false\ndraws = 50", "fit", "other", "--seed", "0", "--field")
    assert {"units": "other", "seed": 0, "field": True, "draws": 50}.items() <= given.items()
    text = 'grid = "g"\nraster_sum = ["p"]\nout = "o"'
    given = parse(text, "prepare", "--cell-size", "5", "--raster-sum", "q,r", "--raster-sum", "s")
    assert "grid" not in given and (given["cell_size"], given["raster_sum"]) == (5, ("q", "r", "s"))


def test_words_may_stand_between_flags():
    _, given = parse_arguments("predict", ["--seed", "1", "a", "--out", "o", "b"])
    assert given == {"fit": "a", "units": "b", "seed": 1, "out": "o"}


def test_paths_start_from_the_folder_of_the_file(parse, tmp_path):
    (tmp_path / "u.csv").touch()
    (tmp_path / "a").mkdir()
    given = parse('fit = "a"\npolygons = "u.csv"\nout = "o"\n[rasters]\nslope = "u.csv"', "predict")
    path = str(tmp_path / "u.csv")
    assert given == {"fit": "a", "polygons": path, "rasters": {"slope": path}, "out": str(tmp_path / "o")}


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("fit", FIT + "sead = 1", "no setting 'sead'. Did you mean 'seed'"),
        ("fit", FIT + "seed = 1.5", "'seed' cannot be '1.5'. Give a whole number"),
        ("fit", FIT + "seed = true", "'seed' cannot be True"),
        ("fit", FIT + 'model = "best"', "joint, tsbhm"),
        ("fit", FIT + 'overwrite = "perhaps"', "true or false"),
        ("fit", FIT + 'people = "q"', r'Line 6 \(people = "q"\) repeats an earlier setting'),
        ("fit", FIT + 'rasters = {a = "x", a = "y"}', "Line 6 .* repeats"),
        ("fit", FIT + "max-edge = 1\nmax_edge = 2", "'max-edge' or 'max_edge' is given twice"),
        ("fit", FIT + "field = true\nno-field = true", "'field' or 'no-field' is given twice"),
        ("prepare", 'grid = "g"\ncell_size = 1', "exclude each other"),
        ("fit", FIT + 'crs = "C:\\data"', "line 6.*single quotes"),
        ("survey", FIT, "for `popspde fit`, not"),
        ("survey", "seed = 1", "one of: size, plan, roofs"),
    ],
)
def test_a_faulty_file_is_refused_by_name(parse, command, text, message):
    with pytest.raises(InputError, match=f"run.toml: .*{message}"):
        parse(text, command)


def test_what_neither_gives_is_still_required(parse, capsys):
    with pytest.raises(SystemExit):
        parse(FIT.replace('out = "results"', ""), "fit")
    assert capsys.readouterr().err.strip().endswith("required: --out")
