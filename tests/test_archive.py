import numpy as np

from monode_mpi.core.archive import DamagedArchiveError, atomic_file, read_archive, write_archive


def test_a_checkpoint_with_a_flipped_bit_is_refused_or_whole(tmp_path):
    # The long array outlasts the first read from the zip, and with it the checksum's test.
    state, path = {"long": np.arange(3000.0), "short": np.arange(3)}, tmp_path / "state.npz"
    write_archive(path, {"step": 1}, state)
    intact, refused = path.read_bytes(), 0
    for place in (*range(700), *range(-450, 0)):
        damaged = bytearray(intact)
        damaged[place] ^= 1 << 3 * (place % 2)
        path.write_bytes(damaged)
        try:
            header, restored = read_archive(path)
        except DamagedArchiveError:
            refused += 1
        else:
            assert header["step"] == 1
            np.testing.assert_equal(restored, state)
    assert refused > 500


def test_two_writers_with_one_process_id_do_not_collide(tmp_path):
    with atomic_file(tmp_path / "table") as first, atomic_file(tmp_path / "table") as second:
        first.write(b"first")
        second.write(b"second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]
