"""Movie titles, from the file that MovieLens keeps beside its ratings."""

from monode_mpi.core.errors import InputError
from monode_mpi.data.files.delimited import delimited_table
from monode_mpi.data.files.locating import Source, beside, plain_name
from monode_mpi.data.files.spellings import plain_id, read_ids
from monode_mpi.data.files.table import Expected
from monode_mpi.data.files.text import TextFile
from monode_mpi.data.shapes.rating_columns import USUAL_NAMES

TITLES_OF = {"ratings.csv": "movies.csv", "ratings.dat": "movies.dat", "u.data": "u.item"}
# These two are Latin-1, have no header, and give quotes no meaning.
BARE_DELIMITERS = {"movies.dat": "::", "u.item": "|"}
ID_NAMES = (*(name for name in USUAL_NAMES["item"] if name != "title"), "id")
TITLE_NAMES = ("title", "name", "movietitle")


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
        titles[plain_id(cells[0].strip())] = cells[1].strip()
    return titles


def _tabled_titles(file: TextFile) -> dict[str, str]:
    table = delimited_table(file, Expected(names=ID_NAMES + TITLE_NAMES, has_header=False))
    ids, titles = table.find(ID_NAMES), table.find(TITLE_NAMES)
    if len(table.names) < 2 or (ids and not titles):
        raise table.error("no column is named title")
    places = [ids[0], titles[0]] if ids else [0, 1]
    id_column, title = table.read(places, texts=places)
    codes, names = read_ids(id_column, "the id")
    return {names[code]: title.cell(row) for row, code in enumerate(codes.tolist())}
