import pandas as pd
import polars as pl
import pytest

import obligor
from tests.model.documents import awkward_applicants, everything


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
