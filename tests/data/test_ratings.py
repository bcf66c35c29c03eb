import hashlib
import http.server
import io
import threading
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monode_mpi import InputError
from monode_mpi.data.files import download
from monode_mpi.data.files.locating import locate
from monode_mpi.data.shapes.titles import read_titles
from monode_mpi.problems.sets.rating_rows import USUAL_FILES, ratings

from helpers import load, matrix_of

EXPECTED = (["7", "12"], [[4.5, 3], [0, 1]])
FORMS = {
    "csv": "userId,movieId,rating,timestamp\n1,7,4.5,99\n1,12,3,98\n2,12,1,97\n",
    "1m": "1::7::4.5::99\n1::12::3::98\n2::12::1::97\n",
    "100k": "2\t12\t1\t97\n1\t7\t4.5\t99\n1\t12\t3\t98",
    "spaces": " 1  7 4.5\n1 12   3 \n2 12 1\n",
    "pipes": "1|7|4.5\n1|12|3\n2|12|1\n",
    "padded": "user, item, rating\n1, 7, 4.5\n1, 12, 3\n2, 12, 1\n",
    "decimal commas": "User;Item;Rating\n1;7;4,5\n1;12;3,0\n2;12;1\n",
    "quoted": '"user","item","rating"\n"1","7","4,5"\n"1" ,"12","3"\n"2","12","1"\n',
    "any order": "Stars,Movie ID,note,USER_ID\n4.5,7,x,1\n3,12,,1\n1,12,y,2\n",
    "reviews": 'user,item,rating,review\n1,7,4.5,"ok,\n\n# so ""ok"""\n1,12,3,\n2,12,1,meh\n',
    "pandas index": ",user,item,rating\n0,1,7,4.5\n1,1,12,3\n2,2,12,1\n",
    "empty columns": ",1,7,4.5,,\n,1,12,3,,\n,,,,,\n,2,12,1,,\n",
    "title": "My ratings, 2024,\nExported by me\n\nuser,item,rating\n1,7,4.5\n1,12,3\n2,12,1\n",
    "title and no header": "Ratings export\n1,7,4.5\n1,12,3\n2,12,1\n",
    "excel hint": "sep=;\nuser;item;rating\n1;7;4.5\n1;12;3\n2;12;1\n",
    "comments": "# made by hand\n\n1,7,4.5\n  % note\n1,12,3\n \n2,12,1\n\n",
    "savetxt": "# rating user item\n4.5 1.0e+00 7.0e+00\n3 1.0e+00 1.2e+01\n1 2.0e+00 1.2e+01\n",
    "float ids": "1.0,7.0,4.5\n1,12.0,3\n2.00,12,1\n",
    "text users": "ann,7,4.5\nann,12,3\nbob,12,1\n",
    "recbole": "user_id:token\titem_id:token\trating:float\n1\t7\t4.5\n1\t12\t3\n2\t12\t1\n",
    "play counts": "userID\tbandID\tweight\n1\t7\t4.5\n1\t12\t3\n2\t12\t1\n",
    "unusual id": "Player_ID,Game,Rating,Remark\n1,7,4.5,a\n1,12,3,b\n2,12,1,c\n",
    "row count": "3\n1 7 4.5\n1 12 3\n2 12 1\n",
    "commented out": "1,7,4.5\n#5,7,2\n1,12,3\n2,12,1\n",
    "pivot": "userId,7,12\n1,4.5,3\n2,,1\n",
    "pivot by item": "movie,ann,bob\n7,4.5,\n12,3,1\n",
    "joined files": "user,item,rating\n1,7,4.5\n1,12,3\n\ufeffuser,item,rating\n2,12,1\n",
}
BROKEN = {
    "user,item,rating\n1,7,4\n1,8,-1\n": "line 3: the rating -1 is negative.*--negative-ratings",
    "1,7,NA\n1,8,nan\n": "line 1: the rating is missing",
    "1,7,4\n1,8,inf\n": "line 2: the rating 'inf' is not finite",
    "1,7,4\n1,8,four\n": "line 2: the rating 'four' is not a number",
    "1::7::4::99\n1::8::3\n": "line 2: expected 4 fields but found 3",
    "1::7::4\n1:x:8::3\n": "line 2: expected 3 fields",
    "user,item,rating\n1,7,4\n1,8,3,5\n": "line 3: expected 3 fields but found 4",
    "1,7\n1,8,3\n2,8,3\n": "line 2: expected 2 fields",
    "+1 1:0.5 3:2\n-1 2:1\n": "LIBSVM file; give --problem",
    'user,item,rating,note\n1,7,4,"oops\n1,8,3,x\n': "line 2: a quote",
    "1;7;1,234\n1;8;3\n": "line 1: '1,234' is ambiguous",
    "1,1.23457E+11,4\n": "line 1: the item '1.23457E\\+11' has lost digits",
    "1,7,964982703,4\n": "line 1: .*too large",
    "a,b,c\n1,7,4\n": "line 1: .*--user-column",
    "user,item,grade\n1,7,4\n": "line 1: no column for the rating.*--rating-column",
    "user,item,rating,rating\n1,7,4,5\n": "several columns for the rating",
    "user,item,rating\n": "no ratings",
    "": "no data",
}


def read(tmp_path, content, notes=None, **options):
    path = tmp_path / "export.csv"
    path.write_text(content, encoding="utf-8")
    return load(ratings, path, notes, **options)


def contents(data):
    return list(data.ids), matrix_of(data.rows, len(data.ids)).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_ratings(tmp_path, form):
    assert contents(read(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize("content", BROKEN)
def test_a_broken_file_is_refused_with_its_line(tmp_path, content):
    with pytest.raises(InputError, match=f"export.csv.*{BROKEN[content]}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("header", "named"),
    [("Note,Wer,Was\n", ("wer", "WAS", "note")), ("Note,Wer,Was\n", "231"), ("", "231")],
)
def test_columns_can_be_named_or_numbered(tmp_path, header, named):
    named = dict(zip(("user_column", "item_column", "rating_column"), named, strict=True))
    assert contents(read(tmp_path, f"{header}4.5,1,7\n3,1,12\n1,2,12\n", **named)) == EXPECTED


def test_text_ids_keep_their_spelling(tmp_path):
    assert read(tmp_path, "1,007,1\n1,7,2\n").ids == ["7", "007"]
    assert read(tmp_path, "1,tt01,1\n1,12e5,2\n1,9,2\n").ids == ["9", "12e5", "tt01"]


def test_a_repeated_pair_keeps_its_highest_rating_and_is_reported(tmp_path):
    notes = []
    assert contents(read(tmp_path, "1,7,2\n1,7,4.5\n1,12,3\n2,12,1\n1,7,3\n", notes)) == EXPECTED
    assert "2 rows repeat" in notes[0] and "highest" in notes[0]


def test_times_are_numbers_or_iso_dates(tmp_path):
    assert read(tmp_path, FORMS["1m"], split="time").times.tolist() == [98, 97]
    dated = "user,item,rating,date\n1,7,4,1970-01-02\n2,7,4,1970-01-01 00:01\n"
    assert read(tmp_path, dated, split="time").times.tolist() == [86400, 60]
    with pytest.raises(InputError, match="line 2: the time '01/02/2024' could have its day or"):
        read(tmp_path, dated.replace("1970-01-02", "01/02/2024"), split="time")


ids = st.sampled_from([0, 1, 2, 10, 11, 10**12])


@given(st.lists(st.tuples(ids, ids, st.integers(0, 10)), min_size=1, max_size=12), st.randoms())
def test_plain_and_quoted_files_match_a_dictionary_in_any_row_order(
    tmp_path_factory, entries, random
):
    users, items = (sorted({entry[role] for entry in entries}) for role in (0, 1))
    best = {(user, item): rating / 2 for user, item, rating in sorted(entries)}
    expected = [str(i) for i in items], [[best.get((u, i), 0) for i in items] for u in users]
    for pattern in ("{}::{}::{}\n", '"{}",{},{}\n'):
        random.shuffle(entries)
        content = "".join(pattern.format(user, item, rating / 2) for user, item, rating in entries)
        assert contents(read(tmp_path_factory.mktemp("order"), content)) == expected


LAYOUTS = {
    "100k": {"u.data": FORMS["100k"].encode(), "u.item": b'7|Am\xe9lie, "A"|x|0\n', "u1.base": b""},
    "1m": {"ratings.dat": FORMS["1m"].encode(), "movies.dat": b'7::Am\xe9lie, "A"::Drama\n'},
    "10m": {"RATINGS.DAT": FORMS["1m"].encode(), "MOVIES.DAT": '7::Amélie, "A"::Drama\n'.encode()},
    "csv": {
        "ratings.csv": FORMS["csv"].encode(),
        "movies.csv": 'movieId,title,genres\n7,"Amélie, ""A""",Drama\n'.encode(),
    },
}


def zipped(layout):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in LAYOUTS[layout].items():
            archive.writestr(f"ml/{name}", data)
    return content.getvalue()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("given_as", ["file", "folder", "zip"])
def test_movielens_layouts_with_titles(tmp_path, layout, given_as):
    (tmp_path / "ml.ZIP").write_bytes(zipped(layout))
    zipfile.ZipFile(tmp_path / "ml.ZIP").extractall(tmp_path)
    path = {"file": f"ml/{next(iter(LAYOUTS[layout]))}", "folder": "ml", "zip": "ml.ZIP"}[given_as]
    source, notes = locate(tmp_path / path, USUAL_FILES), []
    assert contents(load(ratings, tmp_path / path, notes)) == EXPECTED
    assert read_titles(source, notes) == {"7": 'Amélie, "A"'}
    assert len(notes) == 1 and notes[0].endswith("see --split time")


def test_faulty_titles_cost_only_a_note(tmp_path):
    (tmp_path / "movies.csv").write_text("movieId,title\n7,Heat, The\n")
    notes = []
    assert read_titles(tmp_path / "ratings.csv", notes) == {} and "movies.csv, line 2" in notes[0]


def test_the_real_ratings_have_their_known_size(real_data):
    data = load(ratings, real_data / "ml-latest-small")
    assert (len(data.rows), len(data.ids), len(data.rows.values)) == (671, 9066, 100_004)
    assert np.unique(data.rows.values).tolist() == [stars / 2 for stars in range(1, 11)]


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server with an ml-1m.zip."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            fault = server.faults.pop(0) if server.faults else None
            self.send_response(503 if fault == "busy" else 200)
            self.send_header("Content-Length", str(len(server.content)))
            self.end_headers()
            self.wfile.write(server.content[: 50 if fault else None])

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.faults, server.content = [], [], zipped("1m")
    monkeypatch.setattr(download, "PAUSES", (0, 0, 0))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setitem(download.MD5, "ml-1m", hashlib.md5(server.content).hexdigest())
    monkeypatch.setenv("MONODE_MOVIELENS_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("MONODE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


def test_a_download_happens_once_and_shows_the_terms(mirror):
    notes = []
    first, second = (download.cached_archive("ml-1m", notes) for _ in range(2))
    assert first == second and first.read_bytes() == mirror.content
    assert mirror.requests == ["/ml-1m.zip"] and "Terms of use" in notes[0]


def test_a_download_with_the_wrong_checksum_is_not_kept(mirror, tmp_path):
    mirror.content = zipped("csv")
    with pytest.raises(InputError, match="wrong checksum"):
        download.cached_archive("ml-1m", [])
    assert not list(tmp_path.rglob("*.zip"))


def test_a_busy_server_and_a_cut_transfer_are_tried_again_and_named(mirror):
    mirror.faults = ["cut"] * 3
    with pytest.raises(InputError, match=r"cut off after 50 bytes.*MONODE_MOVIELENS_URL"):
        download.cached_archive("ml-1m", [])
    mirror.faults = ["busy", "cut"]
    assert download.cached_archive("ml-1m", []).read_bytes() == mirror.content


def test_offline_the_message_says_where_to_put_the_zip(mirror, tmp_path):
    mirror.shutdown()
    mirror.server_close()
    with pytest.raises(InputError, match=f"put it at {tmp_path}/cache/ml-100k.zip"):
        download.cached_archive("ml-100k", [])
