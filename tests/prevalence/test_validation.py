import numpy as np
import pandas as pd
import pytest

from malbook import datasets, io, prevalence
from tests.prevalence import simulated
from tests.prevalence.simulated import QUIET


def test_a_right_model_covers_and_beats_the_constant(fit, surveys):
    held = prevalence.cross_validate(fit, **QUIET)
    assert (held["fold"].groupby(surveys["survey"]).nunique() == 1).all()
    pd.testing.assert_series_equal(held["positive"], surveys["positive"], check_index_type=False)
    table = prevalence.scores(held)
    assert table.loc["model", "gain"] > 5 * table.loc["model", "gain_se"] > 0
    assert table["coverage"].between(0.91, 0.99).all()
    assert table["ratio"].between(0.93, 1.07).all()


def test_a_fold_is_predicted_as_by_a_fit_that_never_saw_it(plain):
    surveys = simulated.surveys(80)
    west = surveys["longitude"] < 1.5
    held = prevalence.cross_validate(plain, west, **QUIET)[west]
    blind, seen = (
        50 * prevalence.predict(fit, surveys[west], **QUIET)["mean"]
        for fit in (prevalence.fit(surveys[~west], **QUIET), plain)
    )
    assert abs(held["expected"] - blind).mean() < 0.6 < 3 < abs(held["expected"] - seen).mean()


def test_blocks_stay_together_and_are_the_harder_test():
    surveys = simulated.surveys(150)
    fit = prevalence.fit(surveys, **QUIET)
    places, blocks = (prevalence.cross_validate(fit, 3, block_km=km, **QUIET) for km in (None, 200))
    assert blocks["log_score"].mean() < places["log_score"].mean()
    for options, message in [
        ({"folds": 1}, "folds is 1, but must be at least 2"),
        ({"block_km": 5000}, "5 folds cannot be made from 1 blocks"),
        ({"folds": np.arange(150)}, "150 folds, and the limit is 100"),
        ({"folds": [1, 2]}, "one label for each of the fit's 150"),
    ]:
        with pytest.raises(ValueError, match=message):
            prevalence.cross_validate(fit, **options)


def test_ethiopias_positives_are_predicted(field):
    surveys = io.read_surveys(field(datasets.fetch, "mal_data_eth_2009_no_dups.csv"))
    table = prevalence.scores(prevalence.cross_validate(prevalence.fit(surveys, **QUIET), **QUIET))
    assert table.loc["model", "observed"] == 79
    assert 0.75 < table.loc["model", "ratio"] < 1.35
    assert table.loc["model", "gain"] > 2 * table.loc["model", "gain_se"]
