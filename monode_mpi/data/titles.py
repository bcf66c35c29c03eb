"""Movie titles, from the file that MovieLens keeps beside its ratings."""

from monode_mpi.core.errors import InputError
from monode_mpi.data.cells import read_id
from monode_mpi.data.delimited import TextTable
from monode_mpi.data.files import Source, beside, plain_name
from monode_mpi.data.rating_columns import USUAL_NAMES
from monode_mpi.data.tables import find_column
from monode_mpi.data.text import TextFile

TITLES_OF = {"ratings.csv": "movies.csv", "ratings.dat": "movies.dat", "u.data": "u.item"}
# These two are Latin-1, have no header, and give quotes no meaning.
BARE_DELIMITERS = {"movies.dat": "::", "u.item": "|"}


def read_titles(ratings: Source, notes: list[str], encoding: str | None = None) -> dict[str, str]:
    """Titles by item id. They are only a courtesy, so a faulty file costs a note and no more."""
    companion = TITLES_OF.get(plain_name(ratings), "movies.csv")
    source = beside(ratings, [companion, *TITLES_OF.values()])
    if source is None:
        return {}
    try:
        if delimiter := BARE_DELIMITERS.get(plain_name(source)):
            return _bare_titles(TextFile(source, notes, encoding or "cp1252"), delimiter)
        return _tabled_titles(TextFile(source, notes, encoding))
    except InputError as error:
        notes.append(f"{error}; showing ids instead of titles")
        return {}


def _bare_titles(file: TextFile, delimiter: str) -> dict[str, str]:
    titles = {}
    for line, text in file.content_lines():
        cells = text.split(delimiter)
        if len(cells) < 2:
            raise file.error(line, f"expected an id and a title, separated by {delimiter}")
        titles[read_id(file, cells[0].strip(), line, "the id")] = cells[1].strip()
    return titles


def _tabled_titles(file: TextFile) -> dict[str, str]:
    table = TextTable(file, likely_columns=2)
    first = next((record for record in table.sample if not record.is_title()), table.sample[0])
    id_at, title_at, preamble = 0, 1, first.line - 1
    for record in table.sample:
        ids = find_column(
            record, (*(name for name in USUAL_NAMES["item"] if name != "title"), "id")
        )
        titles = find_column(record, ("title", "name", "movietitle"))
        if ids and not titles and record.width() > 1:
            raise file.error(record.line, "no column is named title")
        if ids and titles:
            first, id_at, title_at, preamble = record, ids[0], titles[0], record.line
            break
    found = {}
    for record in table.records(preamble):
        table.require_width(record, max(2, first.width()))
        found[read_id(file, record.cells[id_at], record.line, "the id")] = record.cells[title_at]
    return found
