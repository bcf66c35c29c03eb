"""Draws what happens to real logs, and holds a site to a plain list of the lines written.

python -m streaming.drawn_logs 2000
"""

import bz2
import gzip
import lzma
import os
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, chdir, contextmanager
from itertools import islice
from pathlib import Path
from unittest.mock import patch

import numpy as np

from monode_mpi.data.files.blocks import block_table
from monode_mpi.data.files.table import Expected
from monode_mpi.data.files.text import Origin
from monode_mpi.data.files.text_format import Block
from monode_mpi.streaming import following, log_reading
from monode_mpi.streaming import journal as journals
from monode_mpi.streaming.cutting import Cutter
from monode_mpi.streaming.intake import Intake
from monode_mpi.streaming.journal import Journal

HEADER = "user,item\n"
PACKERS = {".gz": gzip, ".bz2": bz2, ".xz": lzma}


@contextmanager
def small_pieces():
    with ExitStack() as patches:
        for module, name, value in (
            (following, "GRACE_SECONDS", 0),
            (log_reading, "BLOCK_BYTES", 128),
            (journals, "SEGMENT_BYTES", 5000),
            (journals.os, "fsync", lambda _: None),
        ):
            patches.enter_context(patch.object(module, name, value))
        yield


class Site:
    """The reading side of one agent, in the current folder."""

    def __init__(self, pattern):
        self.pattern, self.notes, self.journal = pattern, [], None
        Path("journal").mkdir()
        self.launch()

    def launch(self):
        if self.journal:
            self.intake.close()
            self.journal.close()
        self.journal = Journal(Path("journal"))
        self.blocks = [block for _, block in self.journal.replay(lambda _, path: path.read_bytes())]
        cutter = Cutter(Expected(names=["user"], has_header=False), None, self.notes.append)
        self.intake = Intake(self.pattern, self.journal, cutter, lambda _: False, lambda: False)

    def look(self):
        for _ in range(20):
            if not self.intake.read(2**30):
                return
        raise AssertionError("it never comes to rest")

    def stop(self):
        self.look()
        self.intake.read_last()
        self.launch()

    def kill(self, records):
        for progress in islice(self.intake.follower.sweep(), records):
            self.journal.append(progress)
        self.launch()

    def rows(self):
        self.blocks += self.intake.arrived()
        counts = Counter()
        for block in self.blocks:
            text = Block(block.first_line, block.data)
            user, item = block_table(block.form, text, Origin("", []))[0].read([0, 1], [0, 1])
            for row in zip(user.cells(), item.cells(), strict=True):
                counts[",".join(row)] += -1 if block.is_taken_back else 1
        return Counter({row: count for row, count in counts.items() if count})

    def warnings(self):
        return self.intake.follower.warnings()


class Shop:
    """Writes, rotates and edits its log. Each of its lines is different."""

    def __init__(self, rng):
        self.rng, self.folder, self.count, self.days = rng, Path("logs"), 0, 0
        self.name = rng.choice(["e.csv", "e.csv*"])
        self.scheme = rng.choice(
            ["e.csv.{}", "e.csv-2027{:04}"] + ["e-2027{:04}.csv"] * (self.name == "e.csv")
        )
        # The lines that exist, those that did with whether they were rotated away, and older ones.
        self.present, self.removed, self.before = set(), {}, set()
        # The file with half a line, and its other half.
        self.owed = None
        self.folder.mkdir()
        self.live.write_text(HEADER)

    @property
    def live(self):
        return self.folder / "e.csv"

    def rotations(self):
        """The oldest first."""
        files = [path for path in self.folder.iterdir() if path != self.live]
        return sorted(files, key=self._number, reverse=self.scheme == "e.csv.{}")

    def new_lines(self, most):
        first, self.count = self.count, self.count + self.rng.integers(1, most + 1)
        lines = [f"u{n},{self.rng.choice(['tea', 'jam'])}" for n in range(first, self.count)]
        self.present.update(lines)
        return lines

    def finish_line(self):
        if self.owed:
            with self.owed[0].open("a") as file:
                file.write(self.owed[1])
            self.owed = None

    def append(self):
        self.finish_line()
        with self.live.open("a") as file:
            file.writelines(f"{line}\n" for line in self.new_lines(self.rng.choice([2, 30])))

    def half_line(self):
        self.finish_line()
        text = self.new_lines(1)[0] + "\n"
        cut = self.rng.integers(1, len(text))
        with self.live.open("a") as file:
            file.write(text[:cut])
        self.owed = self.live, text[cut:]

    def rename(self):
        if self.owed and self.owed[0] != self.live:
            self.finish_line()
        self.live.rename(target := self._free_name())
        self.owed = self.owed and (target, self.owed[1])
        self.live.write_text(HEADER * self.rng.integers(2))
        if not self.live.stat().st_size and not self.has_begun:
            self.live.write_text(HEADER)

    def copy_and_empty(self):
        self.finish_line()
        shutil.copy(self.live, self._free_name())
        if self.rng.random() < 0.3 and self.has_begun:
            self.site.look()
        os.truncate(self.live, 0)
        self.live.write_text(HEADER * (self.rng.random() < 0.5 or not self.has_begun))

    def compress(self):
        self.finish_line()
        for path in [path for path in self.rotations() if path.suffix not in PACKERS]:
            suffix = self.rng.choice(list(PACKERS))
            packed, data = Path(f"{path}{suffix}"), PACKERS[suffix].compress(path.read_bytes())
            for size in (len(data) // 2, len(data)):
                packed.write_bytes(data[:size])
                if self.rng.random() < 0.2 and self.has_begun:
                    self.site.look()
            if self.rng.random() < 0.5:
                shutil.copystat(path, packed)
            path.unlink()

    def delete_oldest(self):
        self.finish_line()
        for path in self.rotations()[:1]:
            content = path.read_bytes()
            content = (
                PACKERS[path.suffix].decompress(content) if path.suffix in PACKERS else content
            )
            self._remove(content.decode().splitlines(), is_rotated=True)
            path.unlink()

    def edit(self):
        """Deletes some lines, puts in a few, or both. Most of the file stays."""
        self.finish_line()
        lines = self.live.read_text().splitlines()
        first = int(lines[:1] == [HEADER.strip()])
        if len(lines) - first < 6 or self.was_edited:
            return
        start = self.rng.integers(first, len(lines))
        part = slice(start, start + self.rng.integers(len(lines) // 4 + 1))
        self._remove(lines[part], is_rotated=False)
        lines[part] = self.new_lines(2) if self.rng.random() < 0.6 else []
        target = self.live if self.rng.random() < 0.5 else Path("new")
        target.write_text("".join(f"{line}\n" for line in lines))
        target.replace(self.live)
        self.was_edited = True

    def look(self):
        self.site.look()
        self.was_edited = False

    def go_away(self):
        self.folder.rename("away")
        (self.site.look, self.site.stop)[self.rng.integers(2)]()
        Path("away").rename(self.folder)

    def move(self):
        """To another folder, which the next launch names."""
        self.finish_line()
        target = self.folder.with_name(f"{self.folder}x")
        self.has_copies |= (is_copied := self.rng.random() < 0.5)
        (shutil.copytree if is_copied else shutil.move)(self.folder, target)
        self.folder, self.site.pattern = target, f"{target}/{self.name}"
        self.site.launch()

    def kill(self):
        self.site.kill(self.rng.integers(8))

    def stop(self):
        self.site.stop()

    has_begun = was_edited = has_copies = False

    def _number(self, path):
        return int("".join(filter(str.isdigit, path.name.replace(".bz2", ""))))

    def _free_name(self):
        self.days += 1
        if self.scheme != "e.csv.{}":
            return self.folder / self.scheme.format(self.days)
        for path in self.rotations():
            suffix = path.suffix * (path.suffix in PACKERS)
            path.rename(self.folder / f"e.csv.{self._number(path) + 1}{suffix}")
        return self.folder / "e.csv.1"

    def _remove(self, lines, is_rotated):
        for line in self.present.intersection(lines):
            self.present.remove(line)
            self.removed[line] = is_rotated


EVENTS = [
    *[Shop.append] * 5,
    *[Shop.look] * 3,
    *[Shop.half_line, Shop.rename, Shop.copy_and_empty, Shop.edit] * 2,
    *(Shop.compress, Shop.delete_oldest, Shop.go_away, Shop.move, Shop.kill, Shop.stop),
]


def check(seed):
    """Raises an AssertionError with what happened, if the site has lost or doubled a line."""
    shop, story = Shop(rng := np.random.default_rng(seed)), []
    for _ in range(rng.integers(3)):
        shop.append()
        shop.rename()
    if shop.name == "e.csv":
        shop.before, shop.present = shop.present, set()
    shop.append()
    shop.site = Site(f"logs/{shop.name}")
    shop.look()
    shop.has_begun = True
    for _ in range(rng.integers(5, 40)):
        story.append((event := EVENTS[rng.integers(len(EVENTS))]).__name__)
        event(shop)
    shop.finish_line()
    shop.stop()
    rows, warnings = shop.site.rows(), shop.site.warnings()
    shop.site.intake.close()
    shop.site.journal.close()
    # An edit may leave too little of a log of a few lines.
    is_excused = "edit" in story and any("cannot tell" in warning for warning in warnings)
    faults = {
        "lost": sorted(shop.present - rows.keys()),
        "doubled": sorted(row for row in rows if rows[row] != 1 and not is_excused),
        "never to be read": sorted(
            row
            for row in rows.keys() - shop.present
            if not any(line.startswith(row) for line in shop.removed)
        ),
        "gone without a word": [
            line
            for line, is_rotated in shop.removed.items()
            if is_rotated and line not in rows and not (warnings or shop.has_copies)
        ],
        "a false alarm": [w for w in warnings if "lost" in w and not shop.removed],
    }
    found = {kind: lines[:4] for kind, lines in faults.items() if lines}
    assert not found, f"{found} with {shop.name} and {shop.scheme} after {' '.join(story)}"
    return any(count != 1 for count in rows.values())


def main(count):
    wrong = doubtful = 0
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder, chdir(folder), small_pieces():
            try:
                doubtful += check(seed)
            except AssertionError as error:
                print(f"seed {seed}: {error}")
                wrong += 1
    print(f"{wrong} of {count} draws went wrong, and {doubtful} doubled a line and said so")
    return wrong


if __name__ == "__main__":
    sys.exit(bool(main(int(sys.argv[1]))))
