"""Every line of a file that grows, is rotated or is cut comes out once, also across restarts."""

import os
import shutil

import numpy as np
import pytest

from monode_mpi import InputError
from monode_mpi.data.files.table import Expected
from monode_mpi.streaming import following
from monode_mpi.streaming import journal as journals
from monode_mpi.streaming.cutting import Cutter
from monode_mpi.streaming.following import Follower
from monode_mpi.streaming.journal import Journal

from helpers import draws

HEADER = "user,item\n"


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(following, "GRACE_SECONDS", 0)
    monkeypatch.setattr(following, "BLOCK_BYTES", 64)
    monkeypatch.setattr(journals, "SEGMENT_BYTES", 2000)
    monkeypatch.setattr(journals.os, "fsync", lambda _: None)


class Site:
    def __init__(self, folder, pattern="events.csv"):
        self.folder, self.pattern, self.notes = folder / "journal", str(folder / pattern), []
        self.folder.mkdir()
        self.journal = None
        self.restart()

    def restart(self):
        if self.journal:
            self.journal.close()
            self.follower.close()
        self.journal = Journal(self.folder, lambda *record: record)
        self.blocks = [block for _, block in self.journal.replay()]
        cutter = Cutter(Expected(names=["user"]), None, self.notes.append)
        self.follower = Follower(self.pattern, self.journal.positions, cutter, self.notes.append)

    def lines(self):
        for progress in self.follower.progress():
            self.journal.append(progress)
            self.blocks += [progress.block] * bool(progress.block)
        text = b"".join(block.data for block in self.blocks).decode()
        return text.replace(HEADER, "").splitlines()


def append(path, text):
    with path.open("a") as file:
        file.write(text)


@pytest.mark.parametrize("pattern", ["events.csv", "events.csv*"])
@pytest.mark.parametrize("seed", range(draws(16)))
def test_each_line_is_read_once_whatever_happens_to_its_file(seed, pattern, tmp_path):
    rng, path, site = np.random.default_rng(seed), tmp_path / "events.csv", Site(tmp_path, pattern)
    written = []

    def write():
        lines = [f"{len(written) + n},tea" for n in range(rng.integers(1, 9))]
        written.extend(lines)
        text = HEADER * (not path.exists() or not path.stat().st_size) + "\n".join([*lines, ""])
        cut = rng.integers(len(text))
        append(path, text[:cut])
        site.lines()
        append(path, text[cut:])

    def rotate(move):
        for age in range(len(list(tmp_path.glob("events.csv.*"))), 0, -1):
            path.with_suffix(f".csv.{age}").rename(path.with_suffix(f".csv.{age + 1}"))
        move(path, path.with_suffix(".csv.1"))
        path.write_text("")

    def replace_by_copy():
        shutil.copy(path, tmp_path / "new")
        (tmp_path / "new").replace(path)

    def empty():
        site.lines()
        path.write_text("")

    events = [lambda: rotate(os.rename), lambda: rotate(shutil.copy), replace_by_copy, empty]
    for _ in range(12):
        write()
        write()
        if rng.random() < 0.5:
            site.restart()
        events[rng.integers(len(events))]()
    assert sorted(site.lines()) == sorted(written)
    site.restart()
    assert sorted(site.lines()) == sorted(written)


def test_the_rows_that_a_shortened_file_keeps_are_not_read_again(tmp_path):
    path, site, lines = tmp_path / "events.csv", Site(tmp_path), [f"{n},tea" for n in range(200)]
    path.write_text(HEADER + "\n".join([*lines, ""]))
    site.lines()
    path.write_text(HEADER + "\n".join([*lines[:150], ""]))
    site.lines()
    append(path, "new,tea\n")
    assert site.lines() == [*lines, "new,tea"]
    assert site.blocks[-1].first_line == 152
    assert "was shortened" in site.notes[0]


def test_half_a_line_from_a_pipe_outlasts_a_restart(tmp_path):
    os.mkfifo(path := tmp_path / "events.csv")
    site = Site(tmp_path)
    assert site.lines() == []
    append(path, f"{HEADER}1,tea\n2,cof")
    assert site.lines() == ["1,tea"]
    site.restart()
    site.lines()
    append(path, "fee\n")
    assert site.lines() == ["1,tea", "2,coffee"]


def test_a_torn_record_is_read_again_and_a_damaged_one_is_refused(tmp_path):
    path, site = tmp_path / "events.csv", Site(tmp_path)
    for text in (f"{HEADER}1,tea\n", "2,tea\n"):
        append(path, text)
        site.lines()
    (segment,) = site.folder.glob("*.lines")
    whole = segment.read_bytes()
    for size in range(0, len(whole), 7):
        segment.write_bytes(whole[:size])
        site.restart()
        assert site.lines() == ["1,tea", "2,tea"]
        for later in sorted(site.folder.glob("*.lines"))[1:]:
            later.unlink()
    segment.write_bytes(whole.replace(b"1,tea", b"1,pea"))
    with pytest.raises(InputError, match="is damaged"):
        site.restart()
