"""Files that look like another kind, or hold a value that a name or a default would misread."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import monode_mpi as api

from harness import Command
from helpers import chosen_ids

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def solve(tmp_path):
    def solve(problem, data, name="data.csv", **settings):
        if isinstance(data, str):
            (tmp_path / name).write_text(data)
            data = tmp_path / name
        if problem not in ("classify", "regress"):
            settings.setdefault("cardinality", 1)
        return api.solve(problem=problem, data=data, horizon=0, quiet=True, **settings)

    return solve


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


COLUMNS = {
    "age_at_index": (lambda rng: rng.integers(30, 90, 300), True),
    "price_index": (lambda rng: rng.permutation(9000)[:300] + 100, True),
    "pulse_id": (lambda rng: rng.normal(70, 9, 300).round(), True),
    "price": (lambda rng: np.sort(rng.normal(5e5, 6e4, 300).round()), True),
    "PID": (lambda rng: rng.choice(300_000, 300, replace=False) + 10**5, False),
    "ticket": (lambda rng: rng.choice(900_000, 300, replace=False) + 10**5, False),
    "patient_id": (lambda rng: rng.integers(1, 60, 300), False),
    "movieId": (lambda rng: rng.choice(rng.geometric(1e-3, 40), 300), False),
    "row_index": (lambda rng: rng.permutation(300), False),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_an_id_is_told_by_its_values(solve, name):
    rng, (make, is_measure) = np.random.default_rng(4), COLUMNS[name]
    rows = pd.DataFrame({name: make(rng), "dose": rng.normal(size=300), "y": rng.normal(size=300)})
    for data in (rows, [rows[:20], rows[20:]]):
        assert (name in solve("regress", data).model["preparation"]["ids"]) == is_measure


def test_a_key_that_comes_late_is_a_column(solve):
    rows = [{"a": n % 7, "y": n % 5} | ({"b": n % 5} if n > 1500 else {}) for n in range(1600)]
    assert "b" in solve("regress", lines([json.dumps(r)] for r in rows)).model["preparation"]["ids"]


def test_a_repeated_value_label_is_one_category(solve, tmp_path):
    rows = pd.DataFrame({"ward": np.arange(90) % 3, "y": (np.arange(90) % 3 == 1) * 5.0})
    rows.to_stata(
        tmp_path / "t.dta", write_index=False, value_labels={"ward": dict(enumerate("aba"))}
    )
    assert solve("regress", tmp_path / "t.dta").model["preparation"]["ids"] == ["ward=a", "ward=b"]


def test_rows_without_an_item_or_a_rating_are_counted_and_left_out(solve):
    result = solve("recommend", "user,item,rating\na,oak,2\nb,,5\nb,elm,\nb,oak,4\nc,elm,3\n")
    assert result.summary["answer"]["objective"] == 2
    assert sum("left out 1 row with no" in note for note in result.summary["notes"]) == 2


@pytest.mark.parametrize(
    ("item", "above"), [("#sale", "# of Monday"), ("na", "# of Monday"), ("null", "sep=,")]
)
def test_an_item_may_have_any_name(solve, item, above):
    others = ["tea", "jam", "figs", "rice", "ham"]
    baskets = [[item, *others[n % 3 : n % 3 + 1 + n % 2]] for n in range(8)]
    baskets += [[*others[: 1 + n], item] for n in range(5)] + [others[:3], others[2:]]
    result = solve("coverage", f"{above}\n" + lines(baskets))
    assert (chosen_ids(result), result.summary["answer"]["covered"]) == ([item], 13)
    assert result.summary["answer"]["total"] == 15


@pytest.mark.parametrize("arrange", [sorted, list])
def test_equally_long_baskets_of_numbers_are_no_graph(solve, arrange):
    rng = np.random.default_rng(0)
    baskets = lines((arrange(rng.choice(9, 4, replace=False) + 1) for _ in range(40)), " ")
    with pytest.raises(api.InputError, match="--layout baskets"):
        solve("coverage", baskets)
    assert solve("coverage", baskets, layout="baskets").summary["answer"]["total"] == 40


RING = [(n, n % 12 + 1) for n in range(1, 13)]


def test_numbered_links_are_no_matrix(solve):
    links = [(n, a, b, 2, 0) for n, (a, b) in enumerate(RING + [(b, a) for a, b in RING])]
    with pytest.raises(api.InputError, match=r"P and Q look like the ends.*--user-column"):
        solve("locate", "seg,P,Q,t0,toll\n" + lines(links))


def test_roads_that_are_partly_listed_both_ways_need_a_word(solve):
    roads = "from,to,km\n" + lines(
        (*link, 1) for link in [*RING, (1, 13), (13, 1), (1, 14), (14, 1)]
    )
    with pytest.raises(api.InputError, match=r"--directed.*--layout graph"):
        solve("locate", roads)
    found = [solve("locate", roads, **how) for how in ({"directed": True}, {"layout": "graph"})]
    assert [14 * own.summary["answer"]["mean_distance"] for own in found] == pytest.approx([68, 38])


def test_the_shortest_of_two_lengths_counts_both_ways(solve):
    result = solve("locate", "from,to,km\na,b,2\nb,a,50\nb,c,2\n", layout="graph", exclude="b,c")
    assert result.summary["answer"]["mean_distance"] == 2


@pytest.mark.parametrize("name", ["d.mtx", "d.npz", "d.mat"])
def test_a_stored_zero_is_a_distance(solve, tmp_path, name):
    matrix, path = np.array([[0.0, 5], [0, 5], [3, 1]]), tmp_path / name
    stored = sparse.coo_array((matrix.ravel(), np.indices(matrix.shape).reshape(2, -1)))
    writers = {"d.mtx": io.mmwrite, "d.npz": sparse.save_npz}
    writers.get(name, lambda file, _: io.savemat(file, {"D": matrix}))(path, stored)
    assert solve("locate", path, layout="matrix").summary["answer"]["mean_distance"] == 1


def test_tsplib_keeps_to_its_type_of_distance(solve):
    text = "NAME: t\nTYPE: TSP\nEDGE_WEIGHT_TYPE: {}\nNODE_COORD_SECTION\n1 0 0\n2 60 80\nEOF\n"
    answer = solve("locate", text.format("ATT")).summary["answer"]
    assert answer["mean_distance"] == pytest.approx(50 / 10**0.5)
    with pytest.raises(api.InputError, match="type MAX_2D"):
        solve("locate", text.format("MAX_2D"))


def test_geojson_goes_by_its_points(solve):
    def text(kind):
        features = [
            {
                "type": "Feature",
                "properties": {"name": f"stop {n}" * 40, "latitude": 1, "longitude": 2},
                "geometry": {"type": kind, "coordinates": [150, -30 - n]},
            }
            for n in range(2)
        ]
        crs = {"type": "name", "properties": {"name": "EPSG:7844"}}
        content = {"type": "FeatureCollection", "features": features, "crs": crs}
        return json.dumps(content, sort_keys=True, indent=1)

    answer = solve("locate", text("Point")).summary["answer"]
    assert answer["mean_distance"] == pytest.approx(111.195 / 2, rel=1e-4)
    with pytest.raises(api.InputError, match=r"a Polygon, and only points are read$"):
        solve("locate", text("Polygon"))


def test_a_problem_is_advised_only_if_none_was_given(solve):
    text = "Pedido,Filial,Artigo,Unidades\n" + lines((n // 2, "Sul", "faca", n) for n in range(9))
    with pytest.raises(api.InputError, match=r"--rating-column$"):
        solve("recommend", text)
    with pytest.raises(api.InputError, match=r"or give a --problem$"):
        solve("facility", text)


def test_only_the_features_that_occur_take_room(solve, tmp_path):
    result = solve("classify", "1 1:1 9999999:1\n0 2:1\n" * 10)
    assert result.model["preparation"]["ids"] == ["1", "2", "9999999"]
    assert list(result.predict(tmp_path / "data.csv")[:2]) == [1, 0]


def test_a_bound_on_drawn_candidates_says_so(tmp_path):
    np.save(tmp_path / "rows.npy", np.random.default_rng(0).normal(size=(40, 3)))
    flags = ("--problem=summarize", "--data=rows.npy", "--agents=1", "--horizon=0", "--overwrite")
    for more, is_limited in ((["--candidates=9"], True), ([], False)):
        shown = Command(
            "run", *flags, "--cardinality=2", "--out=out", *more, cwd=tmp_path
        ).succeed()
        assert ("no set of these candidates" in shown.stdout) == is_limited


def test_no_ratio_is_given_over_a_best_loss_of_zero(tmp_path):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["a", "b"])
    rows = rows.assign(y=rows.a - rows.b)
    api.solve(problem="regress", data=rows, horizon=5, penalty=0, out=tmp_path, quiet=True)
    assert not (pd.read_csv(tmp_path / "steps.csv").ratio.abs() > 1e4).any()


def test_a_stream_shifts_negative_ratings_as_a_run_does(solve, tmp_path):
    run = solve("recommend", "user,item,rating\na,x,-2\nb,x,1\nb,y,2\n", negative_ratings="shift")
    flags = ("--data=data.csv", "--negative-ratings=shift", "--cardinality=1", "--stop-when-idle=0")
    Command("stream", "--problem=recommend", "--out=live", *flags, cwd=tmp_path).succeed()
    answer = json.loads((tmp_path / "live" / "status.json").read_text())["answer"]
    assert answer["objective"] == run.summary["answer"]["objective"] == 2
