import pandas as pd
import pytest

from malbook import datasets


def test_sugungum_adds_up_to_the_published_totals(field):
    surveys = field(datasets.garki_surveys)
    assert len(surveys) == 3 * 8 * 12
    totals = (
        surveys[surveys["village"] == "Sugungum"].groupby("date")[["examined", "positive"]].sum()
    )
    pd.testing.assert_frame_equal(
        totals, datasets.published("sugungum_surveys"), check_index_type=False
    )


@pytest.mark.parametrize("village", ["Sugungum", "Rafin Marke", "Matsari"])
def test_bites_fall_in_the_wet_season_of_table_1(field, village):
    year = field(datasets.garki_eir, village).iloc[:365]
    assert year["1971-06-21":].sum() > 0.9 * year.sum()


def test_the_eir_is_continued_only_when_asked(field):
    measured = field(datasets.garki_eir, "Matsari")
    longer = datasets.garki_eir("Matsari", extend_to="1972-06-30")
    assert len(measured) == 506
    assert longer[:506].equals(measured)
    assert longer.index[-1] == pd.Timestamp("1972-06-30")
    assert longer.iloc[-1] == longer.iloc[-366]
