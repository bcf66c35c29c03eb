"""A resumed private run spends no budget twice, whatever a site has lost."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.core.errors import StoppedError
from monode_mpi.mpi import simulated
from monode_mpi.privacy import accounting, released_sums
from monode_mpi.runtime import private_job

from released import journals

pytestmark = pytest.mark.filterwarnings("ignore:the noise is likely")
RELEASED = Path(journals.__file__).parent / "bc4708d"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    journals.write_inputs()


@pytest.fixture
def own_disks(monkeypatch):
    """Sites 1 and 2 keep their records in folders of their own."""

    def on_own_disk(folder, rank, *more):
        return released_sums.ReleasedSums(Path(f"disk-{rank}") if rank else folder, rank, *more)

    monkeypatch.setattr(private_job, "ReleasedSums", on_own_disk)


def solve(**more):
    return api.solve(3, out="run", **journals.SETTINGS, **more)


def record(rank, name, disk="run"):
    return Path(disk, "checkpoints", f"rank-{rank}-{name}.npz")


def test_a_root_that_lost_its_folder_cannot_start_anew_unless_told_to(own_disks):
    journals.stop_after_three_sums()
    shutil.rmtree("run")
    for _ in range(2):
        with pytest.raises(api.InputError, match="agent 0 has lost its record"):
            solve(resume=True)
    shutil.rmtree("run")
    with pytest.raises(api.InputError, match="agent 1 holds the record of an unfinished"):
        solve()
    assert record(2, "sum-3", "disk-2").exists()
    assert solve(overwrite=True).model


@pytest.mark.parametrize("rank", [0, 1, 2])
@pytest.mark.parametrize("lost", [["sum-3"], ["sum-3", "cleared"], ["sum-0"], ["sum-2"]], ids=str)
def test_a_site_that_lost_what_it_had_sent_is_refused(rank, lost):
    journals.stop_after_three_sums()
    for name in lost:
        record(rank, name).unlink()
    with pytest.raises(api.InputError, match=f"agent {rank} has lost its record"):
        solve(resume=True)


@pytest.mark.parametrize("source", [(1, "sum-3"), (2, "sum-1")], ids=str)
def test_a_copy_of_another_entry_is_refused(source):
    journals.stop_after_three_sums()
    shutil.copy(record(*source), record(2, "sum-3"))
    with pytest.raises(api.InputError, match="is a copy from another rank or sum"):
        solve(resume=True)


def test_the_record_of_an_earlier_run_is_refused(own_disks):
    journals.stop_after_three_sums()
    shutil.move("disk-2", "earlier")
    for disk in ("run", "disk-1"):
        shutil.rmtree(disk)
    journals.stop_after_three_sums()
    shutil.copytree("earlier", "disk-2", dirs_exist_ok=True)
    with pytest.raises(api.InputError, match="of different runs"):
        solve(resume=True)


def test_changed_rows_are_refused_by_a_checksum_that_is_never_sent(monkeypatch):
    sent, put = [], simulated._Post.put

    def watched(post, box, message):
        sent.append(repr(message))
        put(post, box, message)

    monkeypatch.setattr(simulated._Post, "put", watched)
    journals.stop_after_three_sums()
    text = Path("site-1.csv").read_text()
    Path("site-1.csv").write_text(text.replace("west", "east", 1))
    with pytest.raises(api.InputError, match="the rows of agent 1 have changed"):
        solve(resume=True)
    checksum = released_sums.read_archive(record(1, "sum-0"))[0]["checksum"]
    Path("site-1.csv").write_text(text)
    assert solve(resume=True).model and checksum not in "".join(sent)


@pytest.mark.parametrize("writes", range(3, 22))
def test_a_crash_at_any_write_is_resumed_and_no_sum_is_drawn_twice(writes, monkeypatch):
    written, write = [], released_sums.write_archive

    def crashing(path, header, state):
        if len(written) == writes:
            written.append(None)
            raise StoppedError("power cut")
        written.append(path.name)
        write(path, header, state)

    monkeypatch.setattr(released_sums, "write_archive", crashing)
    with suppress(StoppedError):
        solve()
    assert None in written
    sums = solve(resume=True).summary["privacy"]["sums"]
    names = [name for name in written if name and "-sum-" in name]
    assert len(names) == len(set(names)) == 3 * (sums + 1)


def test_a_released_record_ends_as_it_did():
    shutil.copytree(RELEASED / "private", "run")
    expected = np.array(json.loads((RELEASED / "private.json").read_text()))
    np.testing.assert_allclose(journals.resume_without_noise().model["weights"], expected)


def test_a_sum_that_a_released_record_lacks_is_not_drawn_anew(monkeypatch):
    shutil.copytree(RELEASED / "private", "run")
    record(2, "sum-3").unlink()
    draws = []

    def counted(size):
        draws.append(simulated.SIMULATED.get().own)
        return accounting.noise(size)

    monkeypatch.setattr(private_job, "noise", counted)
    solve(resume=True)
    assert np.bincount(draws).tolist() == [3, 3, 3]
