"""What every saved release's trainings took and gave is still taken and given."""

from typing import Literal

import pytest
from pydantic import create_model

from tests.releases import estimators, interface, jobs, key_paths, reports, spec_keys
from tests.releases.saved import RELEASES, read

STORED_VALIDATIONS = {
    f"{name}-{path.name.partition('.')[0]}": path
    for name, release in RELEASES.items()
    for path in sorted((release / "reports").iterdir())
}


def test_validations_and_job_results_keep_their_keys(client, run_jobs):
    def finish(job_id):
        run_jobs()
        return client.get(f"/v1/admin/jobs/{job_id}").json()

    served = jobs.run_every_job(client, finish)
    made = {
        "job_result_keys.json": key_paths.key_paths(served.results),
        "validation_keys.json": key_paths.of_validations(served),
    }
    for release in RELEASES.values():
        for name, new in made.items():
            assert list(key_paths.breaks(read(release / name), new)) == [], (release.name, name)


def test_nested_spec_keys_and_their_choices_are_still_accepted(release):
    assert list(spec_keys.breaks(read(release / "spec_keys.json"), spec_keys.accepted())) == []


def test_joblib_files_load_and_give_the_same_answers(release):
    cases = read(release / "estimators" / estimators.ANSWERS)
    assert len(cases) >= 4
    for name, case in cases.items():
        answers = estimators.answers(release / "estimators" / name, case["applicants"])
        assert interface.holds(answers, case["answers"]), name


@pytest.mark.parametrize("name", STORED_VALIDATIONS)
def test_a_stored_validation_is_reported_with_the_same_figures(name):
    version = read(STORED_VALIDATIONS[name])
    assert any(section["rows"] for section in version["outline"].values())
    assert list(reports.breaks(version["outline"], reports.outline(reports.render(version)))) == []


def test_key_paths_tell_a_break_from_another_fit():
    old = {"rows": 5, "auc": 0.5, "terms": [{"p": 0.1}], "classes": {"age": [30.0]}}

    def breaks_after(**changes):
        was, now = (key_paths.key_paths({"tenant": [each]}) for each in (old, old | changes))
        return list(key_paths.breaks(was, now))

    for change in ({"rows": 5.0}, {"auc": None}, {"terms": [{"q": 0.1}]}, {"classes": {"a": 1.0}}):
        assert breaks_after(**change)
    assert not breaks_after(auc=1, new=1, terms=[{"p": None}, {"p": 0.2}], classes={"rent": [1.0]})


def test_spec_keys_tell_a_break_from_a_wider_spec():
    def paths(**fields):
        spec = create_model("Spec", policy=(create_model("Policy", **fields), None))
        return spec_keys.paths_of(spec.model_json_schema())

    old = {"cutoff": (Literal["cost", "accuracy"], "cost"), "loss": (int, 5)}

    def breaks_after(**changes):
        return list(spec_keys.path_breaks(paths(**old), paths(**old | changes)))

    assert breaks_after(cutoff=(Literal["cost"], "cost"))
    assert breaks_after(loss=(str, ""))
    assert breaks_after(loss=(int, ...))
    assert breaks_after(margin=(int, ...))
    assert not breaks_after(cutoff=(str, ""), loss=(float, 5), margin=(int, 1))


def test_outlines_tell_a_break_from_a_fuller_report():
    page = (
        '<section id="grades"><h2><span>1</span> Grades</h2><p>Of 7 grades.</p><table>'
        '<tr><th scope="col">Rows</th></tr><tr><td>1,200</td><td>−3.5%</td></tr></table></section>'
    )

    def breaks_after(old, new):
        assert old in page
        return list(reports.breaks(reports.outline(page), reports.outline(page.replace(old, new))))

    for change in (("−3.5%", "3.5%"), ("1,200", "1,201"), ("Rows", ""), ('"grades"', '"other"')):
        assert breaks_after(*change)
    for change in (("Of 7", "Among 8"), (">1<", ">2<"), ("</td><td>", "</td><td>9</td><td>")):
        assert not breaks_after(*change)
