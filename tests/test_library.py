import math

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest

import obligor
from obligor.model.document import parse_document
from tests.model.documents import awkward_applicants, bands, everything, term


def test_a_saved_model_scores_polars_and_pandas_as_it_scores_one_applicant(tmp_path):
    obligor.Model(everything()).save(tmp_path / "model.json")
    model = obligor.load(tmp_path / "model.json")
    applicants = list(awkward_applicants(60))
    expected = pytest.approx([model.score(each)["pd"] for each in applicants], rel=1e-12)

    assert model.score_table(pl.DataFrame(applicants))["pd"].to_list() == expected
    frame = pd.DataFrame(applicants, index=range(100, 160)).assign(score="theirs")
    frame = frame.astype({"home": "category", "age": "Int64", "debt": "Float64"})
    scored = model.score_table(frame)
    assert scored["pd"].tolist() == expected
    assert scored.index.equals(frame.index)
    assert set(scored["input_score"]) == {"theirs"}


def test_a_file_that_is_no_document_is_refused(tmp_path):
    (tmp_path / "model.json").write_text("a,b\n")
    with pytest.raises(obligor.InvalidInputError, match="not a JSON model document"):
        obligor.load(tmp_path / "model.json")


def test_a_32_bit_number_on_a_cut_is_on_the_same_side_however_it_is_given(tmp_path):
    document = {
        "format": 1,
        "recipe": "test",
        "inputs": [{"name": "share"}],
        "terms": [term("share", bands("share", [0.7], [-3, -1]))],
        "link": {},
        "policy": {"approve_from": 480, "decline_below": 460},
    }
    model = obligor.Model(parse_document(document))
    narrow = np.array([[0.7]], np.float32)
    frames = [
        pl.DataFrame(narrow, ["share"]),
        *(pd.DataFrame(narrow, columns=["share"], dtype=each) for each in ("float32", "Float32")),
    ]
    model.export(tmp_path / "model.joblib")
    pds = [
        model.score({"share": narrow[0, 0]})["pd"],
        *(model.score_table(frame)["pd"][0] for frame in frames),
        joblib.load(tmp_path / "model.joblib").predict_proba(narrow)[0, 1],
    ]
    assert pds == pytest.approx([1 / (1 + math.e)] * 5)
