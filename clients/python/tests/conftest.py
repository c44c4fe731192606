import os
import subprocess
import tempfile

import numpy as np
import pandas as pd
import pytest

from blpmpec._command import BUNDLED


@pytest.fixture(autouse=True)
def leaves_nothing_behind(tmp_path, monkeypatch):
    """Each test works in a folder of its own, beside a temporary folder whose name a shell would trip over."""
    temporary, work = tmp_path / "t m'p $x; é", tmp_path / "work"
    temporary.mkdir()
    work.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.chdir(work)
    yield
    assert not list(temporary.iterdir())


@pytest.fixture
def command():
    binary = os.environ.get("BLPMPEC_BINARY", BUNDLED)
    return lambda *words: subprocess.run([binary, *words], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def products():
    """Logit demand with a price coefficient of −2, in markets of four or five products, whose rows are shuffled."""
    random = np.random.RandomState(0)
    frame = pd.DataFrame([(t, f"p{j}", j // 2 + 1) for t in range(30) for j in range(4 + t % 2)],
                         columns=["market_ids", "product_ids", "firm_ids"])
    size, wage, xi, noise = random.uniform(size=(4, len(frame)))
    frame = frame.assign(size=size, prices=2 + wage + 0.2 * xi, demand_instruments0=wage, demand_instruments1=wage**2,
                         demand_instruments2=size**2, demand_instruments3=noise)
    weight = np.exp(3 + size - 2 * frame["prices"] + 0.2 * xi)
    frame["shares"] = weight / (1 + weight.groupby(frame["market_ids"]).transform("sum"))
    return frame.sample(frac=1, random_state=random)


@pytest.fixture
def agents():
    random = np.random.RandomState(1)
    draws = dict(zip(["nodes0", "nodes1", "income"], random.normal(size=(3, 30 * 8))))
    return pd.DataFrame({"market_ids": np.tile(np.arange(30), 8), "weights": 1 / 8, **draws})
