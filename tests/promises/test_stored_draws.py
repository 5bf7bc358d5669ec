"""Draws, and the record beside them, as a release's `fit` wrote them."""

import math

import pytest

import syndemic

MODEL = """time year from 2000
compartments { X = 50 }
parameters { k = 0.2, extra = 0.1 }
flows { X -> at k + extra }
"""
DRAWS = "k,origin__\n0.1,2000\n0.3,2000\n"
RECORD = """{"start": "", "unit": "year", "draw": {"k": 0.1}, "end": 3.0, "matched": ["X"],
"values": {"extra": 0.1}, "run": {"X": [50.000000, 46.223254, 40.014545, 32.614697, 27.452109]}}"""


def test_stored_draws_open_and_their_record_still_tells_a_changed_model(tmp_path):
    path = tmp_path / "draws.csv"
    path.write_text(DRAWS)
    (tmp_path / "draws.csv.fit.json").write_text(RECORD)
    found = syndemic.parse(MODEL).forecast(path, 2002, 2)
    assert found["X"][:, -1] == pytest.approx([50 * math.exp(-0.4), 50 * math.exp(-0.8)])
    assert not found.warnings
    with pytest.warns(syndemic.SyndemicWarning, match="`extra` was 0.1"):
        syndemic.parse(MODEL.replace("extra = 0.1", "extra = 0.2")).forecast(path, 2002, 2)
