"""Matrices of numbers: MatrixMarket, .npy, scipy's .npz, MATLAB's .mat, and objects."""

import io
import math
import subprocess
import sys
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.errors import EXIT_BAD_INPUT, InputError, require
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import MAX_DIMENSION
from monode_mpi.data.files import locating
from monode_mpi.data.files.table import Column, Table
from monode_mpi.data.files.text import BLANKS, Origin, TextFile
from monode_mpi.data.rows import DenseRows, Rows

PARSE_ERRORS = (TokenError, ValueError, LookupError, TypeError, ArithmeticError, SyntaxError)


class Grid(NamedTuple):
    """A matrix without names. An entry may be NaN, for a missing value, or a stored 0."""

    file: Origin
    rows: Rows
    # The columns' numbers: from 1 where the format counts so, and else from 0.
    ids: range
    # Only LIBSVM's format has these.
    labels: Column | None = None

    def as_table(self) -> Table:
        locating.require_size(self.file.source, 8 * len(self.rows) * len(self.ids))
        lines, matrix = 1 + np.arange(len(self.rows)), self.rows.dense(len(self.ids))
        columns = [Column(self.file, str(n), lines, own) for n, own in enumerate(matrix.T, start=1)]
        if self.labels:
            columns.append(replace(self.labels, name="label"))
        names = [column.name for column in columns]
        return Table(self.file, names, False, 0, lambda places, *_: [columns[p] for p in places])


def as_grid(matrix: Any, origin: Origin, first_id: int) -> Grid:
    try:
        is_sparse = hasattr(matrix, "tocsr")
        matrix = matrix if is_sparse else np.asarray(matrix)
        require(matrix.dtype.kind != "c", "they are complex")
        _require_shape(origin, matrix.shape)
        matrix = matrix.tocsr().astype(float) if is_sparse else np.ascontiguousarray(matrix, float)
    except (TypeError, ValueError) as error:
        if str(error).startswith(str(origin.source)):
            raise
        raise origin.error(None, f"expected a table of real numbers ({error})") from None
    labels = np.zeros(matrix.shape[0])
    if is_sparse:
        matrix.sum_duplicates()
        rows = Rows(
            matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data, labels
        )
    else:
        rows = DenseRows(matrix, labels)
    if np.isinf(rows.values).any():
        raise origin.error(None, "an entry is not finite")
    return Grid(origin, rows, range(first_id, first_id + matrix.shape[1]))


def read_matrix_market(file: TextFile) -> Grid:
    from scipy.io import mminfo, mmread

    banner, *lines = (line.strip(BLANKS) for _, line in file.lines() if line.strip(BLANKS))
    kept = [
        " ".join(["%%MatrixMarket", *banner.split()[1:]]),
        *(s for s in lines if s[0] not in "%#"),
        "",
    ]
    content = "\n".join(kept).encode()
    try:
        *shape, entries = mminfo(io.BytesIO(content))[:3]
        _require_shape(file, shape)
        locating.require_size(file.source, 8 * entries)
        matrix: Any = mmread(io.BytesIO(content), spmatrix=False)
    except InputError:
        raise
    except (*PARSE_ERRORS, RuntimeError) as error:
        raise file.error(None, f"not valid MatrixMarket: {error}") from None
    if hasattr(matrix, "nnz") and (repeats := matrix.nnz - matrix.tocsr().nnz):
        file.note(f"{repeats:,} entries repeat a row and column; as the format says, they add up")
    return as_grid(matrix, file, first_id=1)


def read_binary(source: locating.Source, origin: Origin) -> Grid:
    content = locating.seekable(source)
    start = content.read(6)
    content.seek(0)
    try:
        if start.startswith(b"PK"):
            matrix = _read_npz(content, origin)
        elif start == b"\x93NUMPY" or locating.plain_name(source).endswith(".npy"):
            _require_small(content, origin)
            content.seek(0)
            matrix = np.load(content, allow_pickle=False)
        else:
            return as_grid(_read_npz(_mat_as_npz(content, origin), origin), origin, first_id=1)
    except InputError:
        raise
    except (*locating.READ_ERRORS, *PARSE_ERRORS) as error:
        raise origin.error(None, f"it is damaged or holds no matrix ({error})") from None
    return as_grid(matrix, origin, first_id=0)


def _read_npz(content: Any, origin: Origin) -> Any:
    from scipy import sparse

    with zipfile.ZipFile(content) as archive:
        names = archive.namelist()
        for name in names:
            with archive.open(name) as member:
                _require_small(member, origin)
    content.seek(0)
    if "format.npy" in names:
        matrix: Any = sparse.load_npz(content)
        _require_shape(origin, matrix.shape)
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # A damaged index would crash what follows.
        return matrix
    if len(names) != 1:
        raise origin.error(None, f"expected one matrix, but it holds {abridged(names)}")
    with np.load(content, allow_pickle=False) as arrays:
        return arrays[arrays.files[0]]


def _require_small(npy: Any, origin: Origin) -> None:
    """By the header alone, before any memory is taken."""
    version = np.lib.format.read_magic(npy)
    shape, _, kind = getattr(np.lib.format, f"read_array_header_{1 + (version[0] > 1)}_0")(npy)
    locating.require_size(origin.source, max(8, kind.itemsize) * math.prod(shape))


def _require_shape(origin: Origin, shape: Sequence[int]) -> None:
    if len(shape) != 2 or not 0 < min(shape) <= max(shape) <= MAX_DIMENSION:
        wanted = f"a matrix whose sides are from 1 to the limit of {MAX_DIMENSION:,}"
        raise origin.error(None, f"it has shape {tuple(shape)}; expected {wanted}")


def _mat_as_npz(content: Any, origin: Origin) -> io.BytesIO:
    """In a process of its own, since some damage makes scipy's reader crash."""
    script = f"import sys; sys.path = {sys.path!r}; import {__name__} as m; m._convert_mat()"
    done = subprocess.run([sys.executable, "-c", script], input=content.read(), capture_output=True)
    if done.returncode == EXIT_BAD_INPUT:
        raise origin.error(None, done.stdout.decode(errors="replace").strip())
    if done.returncode:
        raise origin.error(None, "it is damaged or holds no matrix")
    return io.BytesIO(done.stdout)


def _convert_mat() -> None:
    from scipy import sparse
    from scipy.io import loadmat, whosmat

    content: Any = io.BytesIO(sys.stdin.buffer.read())
    packed = io.BytesIO()
    try:
        held = {name: (shape, kind) for name, shape, kind in whosmat(content)}
        names = [name for name, (shape, _) in held.items() if min(shape) > 1] or list(held)
        square = [name for name in names if len(set(held[name][0])) == 1]
        names = ["W"] if "W" in names else square or names
        require(len(names) == 1, f"expected one matrix, or one named W; it holds {abridged(held)}")
        shape, kind = held[names[0]]
        locating.require_size(
            "the matrix", 8 * (max(shape) if kind == "sparse" else math.prod(shape))
        )
        matrix: Any = loadmat(content, variable_names=names, spmatrix=False)[names[0]]
    except (InputError, NotImplementedError) as error:
        print(error if isinstance(error, InputError) else "it is of version 7.3; save it with -v7")
        sys.exit(EXIT_BAD_INPUT)
    if hasattr(matrix, "check_format"):
        matrix.check_format()
        sparse.save_npz(packed, matrix.astype(matrix.dtype.newbyteorder("=")))
    else:
        np.savez(packed, matrix)
    sys.stdout.buffer.write(packed.getvalue())
