"""Times, as numbers or as dates in their usual spellings."""

import math
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime

from monode_mpi.data.cells import as_number
from monode_mpi.data.text import Origin

YEAR_LAST = re.compile(r"(\d\d?)[/. -](\d\d?)(?:[/.-]|,? )(\d{4}|\d\d)\b(.*)")


def read_times(file: Origin, first_lines: Mapping[str, int]) -> dict[str, float]:
    """Seconds for each distinct cell, of which `first_lines` tells where it first stands."""
    seconds, others = {}, {}
    for cell in first_lines:
        if (number := as_number(cell)) is not None and math.isfinite(number):
            seconds[cell] = number
            continue
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            seconds[cell] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
            continue
        others[cell] = cell if re.search(r"\d", cell) else ""
    if not others:
        return seconds

    import pandas as pd

    others |= _year_first(file, {cell: first_lines[cell] for cell in others})
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(list(others.values()), format="mixed", utc=True, errors="coerce")
    for cell, parsed in zip(others, moments, strict=True):
        if pd.isna(parsed):
            cause = f"the time {cell[:40]!r} is neither a number nor a date like 2024-12-31 18:00"
            raise file.error(first_lines[cell], cause)
        seconds[cell] = parsed.timestamp()
    return seconds


def _year_first(file: Origin, first_lines: Mapping[str, int]) -> dict[str, str]:
    """Dates like 03/04/2024, respelled. Only a day above 12 can tell the order, for all of them."""
    dates = {cell: found.groups() for cell in first_lines if (found := YEAR_LAST.fullmatch(cell))}
    day_places = {place for date in dates.values() for place in (0, 1) if int(date[place]) > 12}
    doubtful = next((cell for cell, date in dates.items() if int(date[0]) != int(date[1])), None)
    if doubtful and len(day_places) != 1:
        cause = f"the time {doubtful!r} could have its day or its month first in this file"
        raise file.error(first_lines[doubtful], f"{cause}; write dates like 2024-12-31")
    day = min(day_places, default=0)
    respelled = {}
    for cell, (*_, year, clock) in dates.items():
        century = "" if len(year) == 4 else "19" if year >= "69" else "20"
        respelled[cell] = f"{century}{year}/{dates[cell][1 - day]}/{dates[cell][day]}{clock}"
    return respelled
