"""Depots from coordinates, held to the whole table of distances and to brute force."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics.pairwise import haversine_distances

from monode_mpi import InputError, solve
from monode_mpi.problems.locate import place_ratings, place_rows
from monode_mpi.problems.locate.geography import Geography, as_vectors, point_rows
from monode_mpi.problems.locate.point_rows import distances
from monode_mpi.problems.sets.facility_location import FacilityLocation

from harness import Command, Job
from helpers import chosen_ids, load, mean_of, rows_of

pytestmark = pytest.mark.filterwarnings("ignore")
QUICK = {"problem": "locate", "graph": "line", "horizon": 0, "cardinality": 2, "quiet": True}


def towns(seed, count=24):
    """On both sides of the date line."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"name": [f"town {n}" for n in range(count)]})
    table["lat"] = rng.uniform(-60, -20, count)
    table["lon"] = (rng.uniform(-25, 25, count) + 360) % 360 - 180
    table["people"] = rng.integers(1, 900, count)
    return table


def kilometres(points, sites):
    angles = (np.radians(table[["lat", "lon"]]) for table in (points, sites))
    return pd.DataFrame(6371.0088 * haversine_distances(*angles), points.name, sites.name)


def least_mean(table, weights=None):
    pairs = combinations(range(table.shape[1]), 2)
    return min(np.average(table.values[:, pair].min(axis=1), weights=weights) for pair in pairs)


@pytest.mark.parametrize("is_degrees", [False, True])
@pytest.mark.parametrize("has_radius", [False, True])
def test_leaving_out_far_sites_changes_no_sum(is_degrees, has_radius, monkeypatch):
    monkeypatch.setattr(place_ratings, "NEIGHBOURS_AT_ONCE", 4)
    rng = np.random.default_rng(is_degrees + 2 * has_radius)
    points, sites = (as_vectors(rng.uniform(-80, 80, (n, 2)), is_degrees) for n in (200, 40))
    geography = Geography(sites, 0, None)
    table, longest = geography.distances(points, slice(None)), geography.farthest(points)
    within = np.quantile(table, 0.1) if has_radius else None
    ratings = table <= within if has_radius else longest - table
    listed, computed = (
        FacilityLocation(),
        place_ratings.PlaceRatings(Geography(sites, longest, within)),
    )
    pairs = [(listed, listed.arranged(rows_of(ratings))), (computed, point_rows(points))]
    chosen, x, among = rng.random(40) < 0.3, rng.random(40).round(1), rng.random(40) < 0.7
    best = (ratings * chosen).max(axis=1)
    low, weights = best * rng.uniform(0.9, 1, 200), rng.random(200)

    def sums(model, rows):
        clipped = model.clipped_sums(rows, weights, low, 1.05 * best, among)
        gradient = mean_of(model, rows).gradient(x)
        return np.r_[clipped, model.mass_above(rows, low, x), gradient]

    assert longest >= table.max()
    np.testing.assert_allclose(*(sums(*pair) for pair in pairs), atol=1e-9 * longest)
    np.testing.assert_allclose(computed.assignment(pairs[1][1], 1.0 * chosen).ratings, best)


def test_a_skewed_split_gives_the_best_pair_and_each_point_its_nearest(tmp_path):
    table = towns(0)
    result = solve(3, data=table, split="skewed", out=tmp_path, **QUICK)
    apart, answer = kilometres(table, table), result.summary["answer"]
    assert answer["mean_distance"] == pytest.approx(least_mean(apart))
    assert answer["mean_distance_bound"] <= answer["mean_distance"]
    assert result.summary["data"]["read_as"].startswith("24 points (name) with longitude and")
    assigned = pd.read_csv(tmp_path / "assignments.csv", index_col="point")
    assert assigned.site.to_dict() == apart[chosen_ids(result)].idxmin(axis=1).to_dict()
    np.testing.assert_allclose(assigned.distance, apart[chosen_ids(result)].min(axis=1), atol=1e-6)
    Command("report", tmp_path).succeed()
    assert (tmp_path / "figures" / "map.png").exists()
    solve(2, dimension=9, out=tmp_path, overwrite=True, **QUICK | {"problem": "recommend"})
    assert not (tmp_path / "assignments.csv").exists()


@pytest.mark.parametrize("lost", [None, 0, 1])
def test_weighted_sites_choose_among_given_candidates(lost, tmp_path):
    table, lots = towns(1).sort_values("lat"), towns(2, 9).assign(name=list("abcdefghi"))
    lots.to_csv(tmp_path / "lots.csv", index=False)
    parts = [table[:10], table[10:11], table[11:]]
    settings = {"candidates": str(tmp_path / "lots.csv"), "weight_column": "people"}
    if lost is not None:
        settings |= {"drop_agent": f"{lost}:2", "on_failure": "continue", "horizon": 6}
    result = solve(data=parts, out=tmp_path / "out", **QUICK | settings | {"graph": "ring"})
    kept = pd.concat(part for rank, part in enumerate(parts) if rank != lost)
    expected = least_mean(kilometres(kept, lots), kept.people)
    assert result.summary["answer"]["mean_distance"] == pytest.approx(expected)
    assert [path.name for path in tmp_path.glob("out/assign*")] == ["assignments.csv"]
    assert list(pd.read_csv(tmp_path / "out" / "assignments.csv").point) == list(kept.name)


def test_a_radius_covers_what_lies_within_it():
    table = towns(3)
    result = solve(data=[table[:2], table[2:]], candidates="all", within=900, **QUICK)
    missed = least_mean(kilometres(table, table) > 900)
    assert result.summary["answer"]["covered"] == round(24 * (1 - missed))


def test_a_site_with_its_own_disk_writes_only_its_own_points(tmp_path):
    table = towns(4)
    for rank, part in enumerate((table[:20], table[20:])):
        (tmp_path / str(rank)).mkdir()
        part.to_csv(tmp_path / str(rank) / f"own-{rank}.csv", index=False)
    script = (
        "import os, runpy; from mpi4py import MPI; os.chdir(str(MPI.COMM_WORLD.rank));"
        "runpy.run_module('monode_mpi.run', run_name='__main__')"
    )
    flags = (
        "--problem=locate",
        "--data=own-{rank}.csv",
        "--candidates=all",
        "--horizon=0",
        "--out=out",
    )
    Job(2, "-c", script, *flags, cwd=tmp_path).succeed()
    written = [pd.read_csv(tmp_path / rank / "out" / "assignments.csv") for rank in "01"]
    assert [list(own.point) for own in written] == [list(table.name[:20]), list(table.name[20:])]


@pytest.mark.parametrize(
    ("header", "width"),
    [
        ("id,x,y", 2),
        ("No,XCOORD.,YCOORD.", 2),
        ("site,Easting,Northing", 2),
        ("stop_id,stop_lon,stop_lat", 3),
        ("GEOID,INTPTLONG,INTPTLAT", 3),
        (",pickupLongitude,pickupLatitude", 3),
    ],
)
def test_coordinates_are_told_by_their_names(header, width, tmp_path):
    (path := tmp_path / "places.csv").write_text(
        f"{header}\n7,1.5,2\n8,,\n9,3,4.5\nTotal,4.5,6.5\n"
    )
    points = load(distances, path, notes := [])
    assert (points.ids, points.rows.matrix.shape) == (["7", "9"], (2, width))
    assert any("left out 1 row without coordinates" in note for note in notes)


def test_tsplib_and_geojson_give_the_points_of_a_table(tmp_path):
    expected = pd.DataFrame({"id": [1, 2], "lat": [38.5, -2.25], "lon": [20.75, 7.0]})
    nodes = "NODE_COORD_SECTION\n1 38.30 20.45\n2 -2.15 7.00\nEOF\n"
    (tmp_path / "a").write_text(f"NAME: two\nTYPE: TSP\nEDGE_WEIGHT_TYPE: GEO\n{nodes}")
    features = [
        {"id": row.id, "geometry": {"type": "Point", "coordinates": [row.lon, row.lat]}}
        for row in expected.itertuples()
    ]
    (tmp_path / "b").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    for path in tmp_path.iterdir():
        points = load(distances, path)
        assert points.ids == ["1", "2"]
        np.testing.assert_allclose(points.rows.values, load(distances, expected).rows.values)


def test_candidates_may_be_named_or_drawn(tmp_path):
    (path := tmp_path / "ids.txt").write_text("depot\ntown 3\ntown 5\n")
    assert load(distances, towns(0), candidates=str(path)).ids == ["town 3", "town 5"]
    drawn = load(distances, towns(0), candidates="4", include="town 7").ids
    assert len(set(drawn) - {"town 7"}) in (3, 4)
    assert "town 7" in drawn
    path.write_text("town 3\ntown 55\n")
    with pytest.raises(InputError, match="no place of the data: town 55"):
        load(distances, towns(0), candidates=str(path))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5,2\n3,4.5\n5,6.5\n", "--layout points"),
        ("town,a,b\nu,1.5,2\nv,3,4.5\nw,5,6.5\n", "only 2 sites"),
        ("lat,lon\n100,2\n3,4\n", "latitude 100 is beyond 90"),
        ("a_lat,a_lon,b_lat,b_lon\n1,2,3,4\n", "--drop-columns"),
        ("from,to,length,x,y\n1,2,3,4,5\n", "--layout points or graph"),
        ("x,y\n" + "1,2\n" * 11, "the limit is 9 candidate"),
    ],
)
def test_a_doubt_or_too_much_is_refused(text, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(place_rows, "MOST_PAIRS", 100)
    (path := tmp_path / "places.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load(distances, path)


def test_no_point_leaves_its_site_unless_candidates_are_named():
    sites = [pd.DataFrame({"x": [0, 1, 5], "y": [at] * 3}) for at in (0, 9)]
    with pytest.raises(InputError, match="--candidates FILE, or N or all"):
        solve(data=sites, **QUICK)
    assert solve(data=sites, candidates="all", **QUICK).summary["dimension"] == 6


def test_sites_must_have_one_kind_of_coordinates():
    table = towns(0)
    with pytest.raises(InputError, match="agent 1 has coordinates on a plane"):
        solve(data=[table, table.rename(columns={"lon": "x", "lat": "y"})], candidates=2, **QUICK)
    with pytest.raises(InputError, match="agent 1 for distances"):
        solve(data=[table, kilometres(table, table)], **QUICK)
