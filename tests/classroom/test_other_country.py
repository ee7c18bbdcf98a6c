"""The chapter on Burkina Faso runs on another country's file, once its one cell is changed."""

import pytest
from nbformat.v4 import new_code_cell

from malbook import _paths, _sources, claims, datasets
from malbook._site import notebooks

CHAPTER = "chapters/mali/burkina.ipynb"


@pytest.mark.delivery
@pytest.mark.parametrize(
    ("file", "country", "ages", "count"),
    [
        ("TZ_2015.csv", "Tanzania", (0.5, 5), 387),  # the layout of Snow et al.'s database
        ("coastal.PR.final.csv", "Mozambique", (0.5, 5), 159),  # the Atlas's, of many countries
    ],
)
def test_one_cell_moves_the_chapter_to_another_country(file, country, ages, count, field, tmp_path):
    notebook = _sources.read(_paths.BOOK / CHAPTER)
    if reason := notebooks.missing_field_data(notebook):
        pytest.skip(reason)
    [settings] = [cell for cell in notebook.cells if _sources.has_tag(cell, "parameters")]
    settings.source = (
        f"survey_file = {str(field(datasets.fetch, file))!r}\n"
        f"country, source, target_ages = {country!r}, 'a reader', {ages}"
    )
    checks = [
        f"assert len(sites) == len(scores) == {count}",
        "assert np.isfinite(scores).all(axis=None)",
        "assert (leads.loc['standard error'] > 0).all()",
        "assert (children['mean'].notnull() == grid['mask']).all()",
        "assert grid['latitude'].max() < 0",  # both countries are south of the equator
        "assert len(burkina) == 195",  # the exercises keep the book's own file
    ]
    notebook.cells.append(new_code_cell("\n".join(checks)))

    notebooks.Runner(_paths.BOOK, quick=True).add_outputs({CHAPTER: notebook}, 1)

    figures = [cell for cell in notebook.cells if "alt" in cell.metadata]
    assert figures
    assert all("image/png" in str(cell.outputs) for cell in figures)
    # A ledger says this when it is asked to score, and the claims are not about this file.
    assert claims.NOT_SCORED not in str(notebook.cells)
