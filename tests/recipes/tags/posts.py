import re

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.files.table import Expected
from monode_mpi.data.rows import Rows
from monode_mpi.problems.sets.pooled_items import in_one_catalogue
from monode_mpi.problems.site import Loaded


def posts(site):
    def read():
        require(site.data is not None, "give --data")
        table = site.open(Expected(names=("text",)))
        places = table.chosen("text")
        (text,) = table.read(places, texts=places)
        tagged = [set(re.findall(r"#\w+", text.cell(row))) for row in range(len(text.lines))]
        ids = sorted(set().union(*tagged))
        marks = np.array([[tag in own for tag in ids] for own in tagged], dtype=float)
        return Dataset(Rows.from_dense(marks), ids)

    training, held_out = site.hold_out(in_one_catalogue(site, site.each(read)))
    return Loaded(training, held_out, "posts", "posts", None)
