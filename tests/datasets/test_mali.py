import pytest
import shapely

from malbook import datasets


def test_table_1_has_the_papers_totals():
    totals = datasets.published("mali_surveys")[["surveys", "examined", "positive"]].sum()
    assert totals.tolist() == [164, 43_356, 18_564]


def test_the_simulated_study_follows_the_design():
    surveys, catches = datasets.simulated_mali_study(seed=0)
    assert (surveys["survey"].nunique(), surveys["site"].nunique()) == (164, 147)
    assert (len(catches), catches["site"].nunique()) == (186, 14)
    assert surveys["examined"].sum() == 43_356
    assert surveys["positive"].sum() == pytest.approx(18_564, abs=400)
    whole = surveys.groupby("survey").filter(lambda rows: len(rows) == 1)
    assert whole.query("age_from == 2 and age_to == 10")["examined"].agg(
        ["size", "sum"]
    ).tolist() == [52, 2787]
    mali = datasets.border("Mali").buffer(0.08)
    assert shapely.contains_xy(mali, surveys["longitude"], surveys["latitude"]).all()
    assert surveys.attrs["source"].startswith("Simulated")
    assert surveys.equals(datasets.simulated_mali_study(seed=0)[0])
