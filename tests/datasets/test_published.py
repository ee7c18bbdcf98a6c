import pytest

from malbook import _paths, datasets


def test_every_file_is_described_and_loads():
    catalogue = datasets.published_tables()
    assert set(catalogue.index) == {p.stem for p in (_paths.DATA / "published").glob("*.csv")}
    assert catalogue.notna().all(axis=None)
    for name, source in catalogue["source"].items():
        assert datasets.published(name).attrs["source"] == source


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match="kisumu_capacity"):
        datasets.published("kisumu")
