import os
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from harness import ROOT
from helpers import draws, random_ratings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=draws(40)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("MONODE_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not folder.is_dir():
        report = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        report(f"no real data in {folder}; set MONODE_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def ratings():
    """60 users by 12 items. Everyone has rated something."""
    matrix = random_ratings(np.random.default_rng(1), 60, 12)
    matrix[np.arange(60), np.arange(60) % 12] = 3
    return matrix


@pytest.fixture
def ratings_file(tmp_path, ratings):
    lines = [f"{u + 1},{10 * (m + 1)},{ratings[u, m]},{1000 - u}" for u, m in np.argwhere(ratings)]
    path = tmp_path / "ratings.csv"
    path.write_text("\n".join(["userId,movieId,rating,timestamp", *lines, ""]))
    return path


@pytest.fixture(autouse=True)
def figures_only_as_png(request, monkeypatch):
    """Embedding the fonts in a PDF takes longer than all the rest of a figure."""
    if "matplotlib.figure" not in sys.modules or request.node.get_closest_marker("writes_pdf"):
        return
    figure = sys.modules["matplotlib.figure"].Figure
    save = figure.savefig

    def save_unless_pdf(self, file, **options):
        if options.get("format") != "pdf":
            save(self, file, **options)

    monkeypatch.setattr(figure, "savefig", save_unless_pdf)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # The longest come first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: not item.get_closest_marker("launches"))
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker("real_data")
