"""The command ``malbook classroom``, on the book itself."""

import re

import pytest
from nbformat.v4 import new_code_cell

from malbook import _paths, _sources, cli, datasets
from malbook._site import notebooks
from malbook.classroom import _exercises

NAMES = [name.removeprefix("chapters/") for name in _sources.notebook_names(_paths.BOOK)]


def hand_out(folder, *options):
    return cli.main(["classroom", str(folder), *options])


def text(folder, name):
    return "\n".join(cell.source for cell in _sources.read(folder / name).cells)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_students_get_every_chapter_and_no_solution(tmp_path):
    assert hand_out(tmp_path) == 0
    for name in NAMES:
        student = _sources.read(tmp_path / name)
        chapter = _sources.read(_paths.BOOK / "chapters" / name)
        sources = {cell.source for cell in student.cells}
        for cell in chapter.cells:
            assert (cell.source in sources) != _sources.has_tag(cell, "solution"), cell.source
        assert f"]({name})" in (tmp_path / "README.md").read_text("utf-8")
        for link in re.findall(r"\]\(([\w./]+\.\w+)\)", text(tmp_path, name)):
            assert ((tmp_path / name).parent / link).is_file(), (name, link)
    assert "\n# classroom.use_quick()" in text(tmp_path, "ndiop/calibration.ipynb")
    assert "use_quick" not in text(tmp_path, "start/primer.ipynb")


def test_the_instructor_gets_the_solutions_unfolded(tmp_path):
    assert hand_out(tmp_path, "--solutions", "--quick") == 0
    cells = _sources.read(tmp_path / "ndiop/calibration.ipynb").cells
    solutions = [cell for cell in cells if _sources.has_tag(cell, "solution")]
    assert any(map(_exercises.is_key, solutions))
    assert not any(cell.metadata["jupyter"].get("source_hidden") for cell in solutions)
    assert cells[1].source.endswith("\nclassroom.use_quick()")


def test_work_is_never_overwritten_and_a_lost_file_comes_back(tmp_path, capsys):
    hand_out(tmp_path)
    (tmp_path / "start/primer.ipynb").write_text("my work")
    before = contents(tmp_path)
    (tmp_path / "garki/model.ipynb").unlink()
    capsys.readouterr()

    assert hand_out(tmp_path) == 0
    assert re.findall(r"^  (.*)", capsys.readouterr().out, re.M) == ["start/primer.ipynb"]
    assert contents(tmp_path) == before
    assert hand_out(tmp_path, "--solutions") == 0
    assert contents(tmp_path) == before


def test_the_field_data_come_along_with_their_licences(tmp_path, field):
    original = field(datasets.fetch, "fieldData.txt")
    hand_out(tmp_path)
    assert (tmp_path / "data/fieldData.txt").read_bytes() == original.read_bytes()
    assert "GPL-2.0" in (tmp_path / "data/sources.csv").read_text("utf-8")


def test_missing_field_data_are_named_and_the_notebooks_still_come(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("MALBOOK_DATA", raising=False)
    monkeypatch.setenv("MALBOOK_OFFLINE", "1")
    monkeypatch.setenv("MALBOOK_CACHE", str(tmp_path / "empty"))
    assert hand_out(tmp_path / "class") == 0
    assert "fieldData.txt is missing" in capsys.readouterr().err
    assert (tmp_path / "class/garki/field.ipynb").is_file()


def test_a_file_is_not_taken_for_the_folder(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    assert hand_out(tmp_path / "notes") == 1
    assert "must be a folder" in capsys.readouterr().err
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize(
    "source",
    [
        "classroom.expect(a + 1, 2, within=0, hint='h')",
        "classroom.expect(a, b, within=0, hint='h')",
        "classroom.expect(a, 2, hint='h')",
        "a = 2\nclassroom.expect(a, 2, within=0, hint='h')",
    ],
)
def test_a_key_that_cannot_be_read_without_running_it_is_refused(source):
    with pytest.raises(_sources.BookError, match="may hold only such calls"):
        _exercises.for_student([new_code_cell(source, metadata={"tags": ["solution"]})])


@pytest.mark.delivery
@pytest.mark.parametrize("name", NAMES)
def test_an_untouched_student_notebook_runs_to_the_end(name, tmp_path, monkeypatch):
    """It runs as a student's would on a slow laptop, with only the data in its own folder."""
    hand_out(tmp_path, "--quick")
    notebook = _sources.read(tmp_path / name)
    if reason := notebooks.missing_field_data(notebook):
        pytest.skip(reason)
    monkeypatch.delenv("MALBOOK_DATA", raising=False)
    monkeypatch.setenv("MALBOOK_OFFLINE", "1")
    monkeypatch.setenv("MALBOOK_CACHE", str(tmp_path / "empty"))
    notebooks.Runner(tmp_path, quick=False).add_outputs({name: notebook}, 1)

    checks = [cell for cell in notebook.cells if "classroom.check(" in cell.source]
    assert checks
    for cell in checks:
        assert cell.outputs[0].data["text/plain"].startswith("Not yet attempted")
    if "classroom.effort(" in text(tmp_path, name):
        assert "in place of" in str(notebook.cells)
        assert "vnd.malbook.claims" not in str(notebook.cells)
