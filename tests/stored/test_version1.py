"""What an earlier release saved still opens, and gives the same answers."""

import json

import numpy as np

from .write_version1 import FOLDER, answers


def test_saved_fits_and_maps_give_the_same_answers():
    saved, ours = json.loads((FOLDER / "answers.json").read_text("utf-8")), answers()
    assert ours.keys() == saved.keys()
    for name, values in saved.items():
        np.testing.assert_allclose(ours[name], values, rtol=1e-4, atol=1e-7, err_msg=name)
