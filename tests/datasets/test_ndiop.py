import pytest

from malbook import datasets, struchiner


def test_daily_bites_add_up_to_the_published_months():
    eir = datasets.ndiop_eir()
    assert eir["1993-09"].sum() == pytest.approx(38.39)
    assert eir.sum() == pytest.approx(datasets.published("ndiop_bites")["bites"].sum())


def test_table_1_has_the_papers_totals():
    totals = datasets.published("ndiop_cohort")[["people", "examined", "positive"]].sum()
    assert totals.tolist() == [176, 5000, 2144]


def test_the_default_parameters_are_table_3s_medians():
    medians = datasets.published("ndiop_posterior")["50%"]
    assert struchiner.Parameters(**medians) == struchiner.Parameters()


def test_simulated_smears_follow_the_design():
    smears = datasets.simulated_ndiop_smears(seed=0)
    assert (len(smears), smears["person"].nunique()) == (5000, 176)
    assert (smears["visit"] == "clinic").mean() == 0.16
    assert not smears.duplicated(["date", "person"]).any()
    assert smears.attrs["source"].startswith("Simulated")
    assert smears.equals(datasets.simulated_ndiop_smears(seed=0))
    assert smears["positive"].sum() != datasets.simulated_ndiop_smears(seed=1)["positive"].sum()
