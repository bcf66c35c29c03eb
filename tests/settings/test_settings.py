import pytest

import monode_mpi as api
from monode_mpi.problems.set_maker import KINDS, SetMaker
from monode_mpi.runtime.command import parse_flags
from monode_mpi.runtime.registry import option_rules
from monode_mpi.settings.checking import checked_settings
from monode_mpi.settings.declarations import RULES
from monode_mpi.settings.flags import as_flags


def parse_settings(flags):
    return checked_settings(parse_flags(flags), option_rules)


def build_set(settings, dimension, goal):
    return SetMaker(settings)(None, dimension, goal)


def from_toml(tmp_path, content, *flags):
    path = tmp_path / "run.toml"
    path.write_text(content, encoding="utf-8-sig")
    return parse_settings(["--config", str(path), *flags])


def test_flags_override_the_file_and_keys_take_either_spelling(tmp_path):
    settings = from_toml(tmp_path, "batch-size = 7\nedge_probability = 1\nseed = 3", "--seed", "4")
    assert (settings.batch_size, settings.edge_probability, settings.seed) == (7, 1.0, 4)


def test_relative_paths_start_from_the_file(tmp_path):
    (tmp_path / "p.py").write_text("def make(context): ...")
    settings = from_toml(
        tmp_path, 'data="d/{rank}.csv"\ngraph="g.gml"\nproblem="p.py:make"\nout="o"'
    )
    paths = (settings.data, settings.graph, settings.problem, settings.out)
    assert paths == tuple(
        f"{tmp_path}/{name}" for name in ("d/{rank}.csv", "g.gml", "p.py:make", "o")
    )
    words = from_toml(tmp_path, 'data = "ml-1m"\ngraph = "ring"\nproblem = "faulty:problem"')
    assert (words.data, words.graph, words.problem) == ("ml-1m", "ring", "faulty:problem")


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("horizn = 3", "run.toml: unknown key 'horizn'; did you mean horizon"),
        ("block-size = 1\nblock_size = 2", "set twice"),
        ("seed = 1\ngraph = erdos", "run.toml, line 2: not valid TOML"),
        ("horizon = true", "horizon must be a whole number"),
        ("link-failure = 1.5", "from 0 to 1"),
        ("radius = nan", "finite"),
        ('blocks = "even"', "one of fixed, growing"),
        ('problem = "logistc"', "did you mean logistic"),
        ("resume = true", "needs --out"),
        ('encoding = "klingon"', "not a known text encoding"),
        ('dimension = 5\ndata = "x"', "synthetic"),
    ],
)
def test_bad_settings(tmp_path, content, phrase):
    with pytest.raises(api.InputError, match=phrase):
        from_toml(tmp_path, content)


def test_settings_survive_being_turned_into_flags():
    given = {"data": "-a b.csv", "radius": 0.1, "options": {"a b": ['é"', True, {"c": 1e-9}]}}
    assert given.items() <= vars(parse_settings(as_flags(given, RULES))).items()


SETS = {
    "cardinality": "k = 2",
    "partition": "groups = [0, 0, 1, 1]\ncapacities = 1",
    "knapsack": "weights = [1, 2, 3, 4]\nbudget = 2",
    "box": "upper = 0.5",
    "simplex": "",
    "none": "",
    "l1": "",
    "l2": "radius = 2",
    "nuclear": "shape = [2, 2]",
    "polytope": "matrix = [[1, 1, 1, 1]]\nlimits = [2]",
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_set_can_be_chosen_in_toml(tmp_path, kind):
    settings = from_toml(tmp_path, f'[set]\nkind = "{kind}"\n{SETS[kind]}')
    assert type(build_set(settings, 4, "minimize")) is KINDS[kind]


@pytest.mark.parametrize(
    ("table", "phrase"),
    [
        ("l1", "reaches outside"),
        ('{kind = "box", upper = 2}', "reaches outside"),
        ("knapsack", "needs the key 'weights'"),
        ('{kind = "box", uper = 1}', "did you mean upper"),
        ('{kind = "knapsack", weights = [1], budget = 1}', "1 coordinates but the problem has 4"),
    ],
)
def test_bad_sets(table, phrase):
    with pytest.raises(api.InputError, match=phrase):
        build_set(parse_settings(["--set", table]), 4, "maximize")
