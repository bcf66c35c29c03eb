"""Every line of a file that grows, is rotated or is edited comes out once, also across launches."""

import gzip
import os
import shutil
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as arrow
import pytest

from monode_mpi import InputError

from helpers import draws
from streaming.drawn_logs import HEADER, Site, check, small_pieces

LOG = Path("e.csv")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with small_pieces():
        yield


def text(rows, header=HEADER):
    return header + "".join(f"{row}\n" for row in rows)


def append(path, content):
    with Path(path).open("a") as file:
        file.write(content)


def distinct(first, stop):
    return [f"u{n},tea" for n in range(first, stop)]


def repeating(seed, count):
    return [f"u{n},tea" for n in np.random.default_rng(seed).integers(6, size=count)]


def begun(rows, pattern="e.csv"):
    LOG.write_text(text(rows))
    site = Site(pattern)
    site.stop()
    return site


def assert_counts(site, rows, warning=None):
    for _ in range(2):
        site.stop()
        site.look()
        assert site.rows() == Counter(rows)
        assert [warning in own for own in site.warnings()] == [True] * bool(warning)


@pytest.mark.parametrize("seed", range(draws(240)))
def test_each_line_counts_once_whatever_happens_to_its_file(seed):
    check(seed)


@pytest.mark.parametrize("seed", range(draws(20)))
def test_an_edit_among_rows_that_repeat_gives_only_the_new_ones(seed):
    rng, old, new = np.random.default_rng(seed), repeating(seed, 300), repeating(seed + 99, 80)
    site, start = begun(old), rng.choice([0, rng.integers(200)])
    LOG.write_text(text([*old[:start], "x,jam", *old[start + rng.integers(60) :], *new]))
    assert_counts(site, [*old, "x,jam", *new])


@pytest.mark.parametrize("rows", [["ann,tea"], ["ann,tea"] * 40, repeating(0, 40)])
@pytest.mark.parametrize("rotate", [os.rename, shutil.copy])
def test_a_log_that_repeats_the_one_before_counts_again(rows, rotate):
    site = begun(rows)
    rotate(LOG, "e.csv.1")
    LOG.write_text("")
    site.look()
    LOG.write_text(text(rows))
    os.utime(LOG, (time.time() + 1,) * 2)
    assert_counts(site, rows * 2)


def test_a_log_that_is_emptied_and_filled_with_the_same_row_counts_in_full():
    site = begun(["ann,tea"] * 40)
    shutil.copy(LOG, "e.csv.1")
    LOG.write_text(text(["ann,tea"] * 70))
    assert_counts(site, ["ann,tea"] * 110, "cannot tell")


def test_rows_that_only_recur_in_a_log_that_was_emptied_count_and_the_gap_is_told():
    site = begun(repeating(0, 100))
    LOG.write_text(text(repeating(1, 100)))
    site.look()
    assert site.rows() == Counter(repeating(0, 100) + repeating(1, 100))
    assert "lost from e.csv after line 101" in site.warnings()[-1]


@pytest.mark.parametrize(
    "saved",
    [
        lambda rows: text(sorted(rows, reverse=True)).encode(),
        lambda rows: text(rows).replace(",", ";").replace("\n", "\r\n").encode("utf-16"),
        lambda rows: text(row.replace("tea", '"tea"') for row in rows).encode(),
    ],
    ids=["sorted", "by a spreadsheet", "quoted"],
)
@pytest.mark.parametrize("backup", [None, "e.csv.bak", "e.csv~"])
def test_a_file_that_is_saved_anew_gives_only_its_new_rows(saved, backup):
    site = begun(distinct(0, 50))
    if backup:
        LOG.rename(backup)
    LOG.write_bytes(saved(distinct(0, 53)))
    assert_counts(site, distinct(0, 53))


def test_a_file_that_is_written_again_slowly_counts_once():
    site, rows = begun(distinct(0, 50)), distinct(0, 55)
    for count in (0, 5, 30, 55):
        LOG.write_text(text(rows[:count]))
        site.look()
    assert_counts(site, rows)


def test_a_copy_that_the_pattern_matches_is_told_and_does_not_count():
    site = begun(distinct(0, 50), "*.csv")
    shutil.copy(LOG, "e (1).csv")
    assert_counts(site, distinct(0, 50), "e (1).csv shares with e.csv")


def test_a_log_is_followed_into_the_folder_of_old_ones_and_through_zstd():
    Path("old").mkdir()
    Path("old/e.csv.1").write_text(text(distinct(90, 99)))
    site = begun(distinct(0, 20))
    Path("old/e.csv.1").rename("old/e.csv.3")
    append(LOG, text(distinct(20, 30), ""))
    Path("old/e.csv.2.gz").write_bytes(gzip.compress(LOG.read_bytes()))
    with arrow.output_stream("old/e.csv.1.zst") as file:
        file.write(text(distinct(30, 40)).encode())
    LOG.write_text(text(distinct(40, 50)))
    assert_counts(site, distinct(0, 50))


def test_the_files_of_other_sites_are_no_rotations():
    LOG.write_text(text(distinct(0, 5)))
    site = Site("e.csv")
    site.look()
    for name in ("e-1.csv", "e1.csv", "e_2.csv", "f.csv.1"):
        Path(name).write_text(text(distinct(5, 9)))
    assert_counts(site, distinct(0, 5))


def test_a_quoted_cell_waits_for_its_end_and_outlasts_an_edit():
    site = begun(['a,"one\ntwo"', *distinct(0, 9)])
    append(LOG, 'b,"three\nx,y\n')
    site.look()
    append(LOG, 'four"\n')
    site.look()
    LOG.write_text(LOG.read_text().replace("u3,", "u33,"))
    assert_counts(site, ["a,one\ntwo", "b,three\nx,y\nfour", "u33,tea", *distinct(0, 9)])


def test_each_writer_of_a_pipe_ends_its_line_and_may_have_its_own_header():
    os.mkfifo(LOG)
    site = Site("e.csv")
    site.look()
    for content in (HEADER, "1,tea\n2,jam", "3,tea\nitem,user\nfigs,4\n", "jam,5"):
        append(LOG, content)
        site.launch()
        site.look()
    rows = [block.form.names for block in site.blocks]
    assert rows[0] == ["user", "item"] and rows[-1] == ["item", "user"]
    assert site.rows() == Counter(["1,tea", "2,jam", "3,tea", "figs,4", "jam,5"])
    site.intake.close()


def test_half_a_line_in_a_pipe_counts_at_a_stop_and_later_as_what_it_became():
    os.mkfifo(LOG)
    site = Site("e.csv")
    writer = os.open(LOG, os.O_RDWR)
    for piece, rows in ((f"{HEADER}1,tea\n2,cof", ["2,cof"]), ("fee\n", ["2,coffee"])):
        os.write(writer, piece.encode())
        site.stop()
        assert site.rows() == Counter(["1,tea", *rows])
    os.close(writer)


def test_a_torn_record_is_read_again_and_a_damaged_one_is_refused():
    site = begun(["1,tea"])
    append(LOG, "2,tea\n")
    site.look()
    (segment,) = Path("journal").glob("*.lines")
    whole = segment.read_bytes()
    for size in range(0, len(whole), 29):
        for later in Path("journal").glob("*.lines"):
            later.unlink()
        segment.write_bytes(whole[:size])
        site.launch()
        site.look()
        assert site.rows() == Counter(["1,tea", "2,tea"])
    segment.write_bytes(whole.replace(b"1,tea", b"1,pea"))
    with pytest.raises(InputError, match="is damaged"):
        site.launch()
