"""The build command and a plain Jupyter Book build, on books of a short chapter or two."""

import gc
import json
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from pypdf import PdfReader

from malbook import _paths, cli
from malbook._site import bibliography, notebooks, pdf, saved
from malbook._sources import BookError

SCORE = """
from pathlib import Path
from malbook import claims
ledger = claims.Ledger("penny2015")
ledger.score("It is small", where="p. 1", published=1, expect="reproduced",
             ours=float(Path("../data/value").read_text()), tolerance=claims.below(5, "why"))
ledger
"""


def write_chapter(book, code=SCORE, text="Text.", name="one", more=(), **metadata):
    cells = [new_markdown_cell(f"# Chapter\n\n{text}"), new_code_cell(code), *more]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel, **metadata})
    nbformat.write(notebook, book / f"chapters/{name}.ipynb")


def add_chapter(book, name, code):
    write_chapter(book, code, name=name)
    with (book / "_toc.yml").open("a") as contents:
        contents.write(f"\n- file: chapters/{name}")


@pytest.fixture
def book(tmp_path):
    (tmp_path / "chapters").mkdir()
    (tmp_path / "data").mkdir()
    (tmp_path / "data/value").write_text("1")
    (tmp_path / "_config.yml").write_text(
        "title: test\nlaunch_buttons: {binderhub_url: 'https://mybinder.org'}"
    )
    (tmp_path / "_toc.yml").write_text(
        "format: jb-book\nroot: chapters/front\nchapters:\n- file: chapters/one"
    )
    (tmp_path / "chapters/front.md").write_text("# Front\n\n## Claims\n\n<!-- scorecard -->\n")
    write_chapter(tmp_path)
    return tmp_path


def build(book, *options):
    return cli.main(["build", str(book), "--output", str(book / "out"), *options])


def scored(book):
    return json.loads((book / "out/html/claims.json").read_text("utf-8"))


def page(book, name):
    return (book / f"out/html/chapters/{name}.html").read_text("utf-8")


def test_outputs_are_reused_until_the_data_change(book, capsys):
    assert build(book) == 0
    assert (book / "out/html/index.html").as_uri() in capsys.readouterr().out
    claim = {"paper": "penny2015", "claim": "It is small", "published": 1, "verdict": "reproduced"}
    claim |= {"weight": "result", "evidence": "published", "finding": "", "elsewhere": ""}
    claim["tolerance"] = "below 5 (our judgement): why"
    assert scored(book) == [claim | {"ours": 1}]
    assert "It is small" in page(book, "front")
    for absent in ("Quick setting", "mybinder", "github.com"):
        assert absent not in page(book, "one")

    write_chapter(book, text="Reworded.")
    assert build(book) == 0
    assert "unchanged" in capsys.readouterr().out
    assert "Reworded." in page(book, "one")
    assert scored(book) == [claim | {"ours": 1}]

    (book / "data/value").write_text("9")
    for _ in range(2):
        assert build(book) == 1
        assert "should be reproduced, but is differs" in capsys.readouterr().err


def test_a_change_reruns_only_the_chapters_that_use_it(book, monkeypatch, capsys):
    package = book / "package"
    (package / "garki").mkdir(parents=True)
    monkeypatch.setattr("malbook._paths.PACKAGE", package)
    add_chapter(book, "two", "from malbook import garki")

    def ran():
        notebooks.run_chapters(book, book / "out")
        return set(re.findall(r"(\w+)\.ipynb: ran in", capsys.readouterr().out))

    assert ran() == {"one", "two"}
    for file, chapters in [("claims.py", {"one"}), ("garki/_ages.py", {"two"}), ("cli.py", set())]:
        (package / file).write_text("a = 1")
        assert ran() == chapters

    # Only the second chapter loads numba, and neither loads ruff.
    installed = saved.Saved(book, book)._versions
    for library, chapters in [("ruff", set()), ("numba", {"two"})]:
        monkeypatch.setattr(saved.Saved, "_versions", installed | {library: ["0.1"]})
        assert ran() == chapters


def test_a_link_from_an_unchanged_page_is_checked_again(book, capsys):
    (book / "_config.yml").write_text("sphinx: {config: {myst_heading_anchors: 2}}")
    write_chapter(book, "1", text="[The claims](front.md#claims)")
    assert build(book) == 0
    (book / "chapters/front.md").write_text("# Front\n\n## Findings\n")
    assert build(book) == 1
    assert "claims" in capsys.readouterr().err


def test_a_file_beside_a_chapter_is_an_input_and_a_download(book, capsys):
    write_chapter(book, "print(open('table.csv').read())", text="[Template](table.csv)")
    for content in ("first", "second"):
        (book / "chapters/table.csv").write_text(content)
        assert build(book) == 0
        assert "ran in" in capsys.readouterr().out
    (download,) = book.glob("out/html/_downloads/*/table.csv")
    assert download.read_text() == "second"


def test_a_sphinx_warning_fails_every_time_and_leaves_the_old_site(book, capsys):
    write_chapter(book, code="1", text="[a broken link](nowhere.md)")
    (book / "out/html").mkdir(parents=True)
    (book / "out/html/.buildinfo").write_text("old")
    for _ in range(2):
        assert build(book) == 1
        assert "nowhere.md" in capsys.readouterr().err
    assert [path.read_text() for path in (book / "out/html").iterdir()] == ["old"]


def test_every_bad_link_is_named_before_anything_runs(book, capsys):
    write_chapter(book, text="[equation 1](#equation-1), [A](reference/bibliography.md#a2000)")
    assert build(book) == 1
    report = capsys.readouterr().err
    assert "has no equation 1" in report
    assert "#a2000) cites a work missing" in report
    assert not (book / "out").exists()


def test_a_field_chapter_without_data_says_what_is_missing(book, monkeypatch):
    monkeypatch.delenv("MALBOOK_DATA", raising=False)
    monkeypatch.setenv("MALBOOK_OFFLINE", "1")
    monkeypatch.setenv("MALBOOK_CACHE", str(book / "empty"))
    write_chapter(book, code="1 / 0", malbook={"field_files": ["fieldData.txt"]})
    assert build(book) == 0
    assert "fieldData.txt is missing" in page(book, "one")
    assert "malbook fetch" in page(book, "one")
    assert "not counted" in page(book, "front")
    assert scored(book) == []


def test_a_folder_of_other_files_is_not_replaced(book, capsys):
    thesis = book / "out/html/thesis.html"
    thesis.parent.mkdir(parents=True)
    thesis.write_text("mine")
    assert build(book) == 1
    assert "no earlier build wrote" in capsys.readouterr().err
    assert thesis.read_text() == "mine"


def test_a_quick_build_is_labelled_and_its_outputs_never_reach_a_full_one(book, monkeypatch):
    draws = "from malbook import classroom\nprint('draws:', classroom.effort(1000, quick=7))"
    write_chapter(book, draws + SCORE)
    monkeypatch.setenv("MALBOOK_QUICK", "1")
    assert build(book) == 0
    assert "draws: 7" in page(book, "one")
    assert all("built with fewer draws" in page(book, name) for name in ("front", "one"))
    assert scored(book) == []

    monkeypatch.delenv("MALBOOK_QUICK")
    assert build(book) == 0
    assert "draws: 1000" in page(book, "one")
    assert len(scored(book)) == 1


def test_a_chapter_that_turns_the_quick_setting_on_is_not_published(book, capsys):
    write_chapter(book, "from malbook import classroom; classroom.use_quick()")
    assert build(book) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("malbook: chapters/one.ipynb: cell 2 ran under the quick setting")
    assert not (book / "out/html").exists()


def test_chapters_run_side_by_side_and_a_failure_stops_the_others(book, capsys):
    # The second chapter fails only once the first has begun, and the first would never end.
    start = "import pathlib, time\nflag = pathlib.Path('begun')\n"
    write_chapter(book, start + "flag.touch(); time.sleep(300); pathlib.Path('ended').touch()")
    add_chapter(book, "two", start + "while not flag.exists(): time.sleep(0.1)\n1 / 0")
    assert build(book, "--jobs", "2") == 1
    assert "two.ipynb failed" in capsys.readouterr().err
    assert not (book / "chapters/ended").exists()


def test_a_run_leaves_nothing_open(book, recwarn):
    gc.collect()  # what earlier tests left
    recwarn.clear()
    notebooks.run_chapters(book, book / "out")
    gc.collect()
    assert not [str(each.message) for each in recwarn if each.category is ResourceWarning]


def test_one_chapter_can_be_run_alone_with_a_launch_button(book):
    add_chapter(book, "two", "1 / 0")
    assert build(book, "--only", "one", "--repository", "https://github.com/OWNER/NAME.git") == 0
    assert len(scored(book)) == 1
    assert "was not run" in page(book, "two")
    assert "https://mybinder.org/v2/gh/OWNER/NAME/" in page(book, "one")
    assert "mybinder" not in page(book, "front")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--only", "three"], "no chapter 'three'; choose from one"),
        (["--repository", "OWNER/NAME"], "must be like https://HOST/OWNER/NAME"),
        (["--repository", "https://me:word@example.org/a/b"], "holds a user name"),
    ],
)
def test_a_bad_option_is_refused_before_anything_runs(book, capsys, options, message):
    assert build(book, *options) == 1
    assert message in capsys.readouterr().err
    assert not (book / "out").exists()


HEADLINE = """
from pathlib import Path
from malbook import claims
ledger, value = claims.Ledger("penny2015"), float(Path("../data/value").read_text())
ledger.score("It is small", where="p. 1", published=1, ours=value, tolerance=claims.below(5, "why"),
             expect="reproduced" if value < 5 else "differs", note="Who knows?",
             weight="headline", finding="Exposure is low")
ledger
"""
DRAW = "import matplotlib.pyplot as plt\nplt.plot([0, 1]);  # the drawing code"
TOC = """
format: jb-book
root: chapters/front
parts:
- {caption: First part, numbered: 1, chapters: [{file: chapters/verdict}]}
- {caption: Second part, numbered: 1, chapters: [{file: chapters/one}]}
- {caption: Reference, chapters: [{file: chapters/reference/bibliography}]}
"""
FRONT = """# Front

<!-- figure: chapters/one 1 -->

<!-- picture -->

See [equation 2](one.ipynb#equation-2), [Exercise 1](one.ipynb#exercise-1) and
[Penny et al. (2015)](reference/bibliography.md#penny2015).
"""
MATHS = r"""First
$$a = b \tag{1}$$
and then

$$
c = d \\ e = f \tag{2}
$$
"""


def build_plainly(book):
    """Run ``jupyter-book build .``, with warnings as errors."""
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    return subprocess.run([*command, "build", ".", "-W"], cwd=book, capture_output=True, text=True)


def parsed(book, name):
    html = (book / f"_build/html/chapters/{name}.html").read_text("utf-8")
    return BeautifulSoup(html, "html.parser").select_one("article.bd-article")


@pytest.fixture(scope="module")
def whole_book(tmp_path_factory):
    """One of everything, under the real book's configuration, built by Jupyter Book alone."""
    book = tmp_path_factory.mktemp("whole")
    for name in ["_config.yml", "chapters/_static/book.css", bibliography.FILE, bibliography.PAGE]:
        (book / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(_paths.BOOK / name, book / name)
    (book / "data").mkdir()
    (book / "data/value").write_text("1")
    (book / "_toc.yml").write_text(TOC)
    (book / "chapters/front.md").write_text(FRONT)
    (book / "chapters/verdict.md").write_text("# Verdict\n\n<!-- headlines: penny2015 -->\n")
    caption = "**Figure.** It rises, by [equation 1](#equation-1)."
    more = [
        new_code_cell(DRAW, metadata={"alt": "A line.", "tags": ["hide-input"]}),
        new_markdown_cell(caption, metadata={"tags": ["caption"]}),
        new_markdown_cell("## Exercises\n\n### Exercise 1 (basic): count"),
        new_markdown_cell("**Solution.** Eleven.", metadata={"tags": ["solution"]}),
    ]
    write_chapter(book, HEADLINE, MATHS, more=more)
    result = build_plainly(book)
    assert result.returncode == 0, result.stderr
    return book


def test_jupyter_book_alone_gives_captions_solutions_findings_and_pictures(whole_book):
    chapter = parsed(whole_book, "one")
    assert "It rises, by equation (2.1)." in chapter.figcaption.text
    assert "Eleven." in chapter.select_one("details.solution").text
    assert "Exposure is low" in parsed(whole_book, "verdict").select_one("table.findings").text

    site = whole_book / "_build/html/chapters"
    own, findings = (site / image["src"] for image in parsed(whole_book, "front").select("img"))
    assert own.read_bytes() == (site / chapter.img["src"]).read_bytes()
    assert findings.read_bytes().startswith(b"\x89PNG")
    download = site / "../_sources/chapters/one.ipynb"
    assert download.read_bytes() == (whole_book / "chapters/one.ipynb").read_bytes()


def test_links_show_the_numbers_of_what_they_lead_to(whole_book):
    assert parsed(whole_book, "one").h1.text.startswith("2. Chapter")
    sentence = parsed(whole_book, "front").select("p")[-1]
    words = "See equation (2.2), Exercise 2.1 and Penny et al. (2015)."
    assert " ".join(sentence.text.split()) == words
    wanted = ["c = d", "Exercise 2.1 (basic)", "Distribution of malaria exposure"]
    for link, text in zip(sentence.select("a"), wanted, strict=True):
        name, _, anchor = link["href"].partition(".html#")
        target = parsed(whole_book, name).find(id=anchor)
        assert text in (target.text or target.parent.text)
    assert [n.text for n in parsed(whole_book, "one").select(".eqno")] == ["(2.1)#", "(2.2)#"]


def test_a_second_plain_build_follows_a_change_of_data_and_refuses_a_bad_link(whole_book, tmp_path):
    book = shutil.copytree(whole_book, tmp_path / "book")
    assert build_plainly(book).returncode == 0  # Sphinx forgets what it read in another folder
    picture = book / "_build/html/_images/findings.png"
    before = picture.read_bytes()
    assert parsed(book, "verdict").select_one(".verdict").text == "reproduced"

    (book / "data/value").write_text("9")
    assert build_plainly(book).returncode == 0
    assert parsed(book, "verdict").select_one(".verdict").text == "differs"
    assert json.loads((book / "_build/html/claims.json").read_text("utf-8"))[0]["ours"] == 9
    assert picture.read_bytes() != before

    write_chapter(book, text="No equations.")
    result = build_plainly(book)
    assert result.returncode != 0
    assert "chapters/one has no equation 2" in result.stderr


def test_the_pdf_has_contents_maths_figures_claims_and_solutions(whole_book, tmp_path):
    try:
        pdf.find_browser()
    except BookError as error:
        pytest.skip(str(error))
    pdf.write(whole_book, whole_book / "_build/html", tmp_path / "book.pdf")
    reader = PdfReader(tmp_path / "book.pdf")
    texts = [" ".join(page.extract_text().split()) for page in reader.pages]
    (start,) = [n for n, text in enumerate(texts) if text.startswith("2. Chapter")]
    assert f"Second part 2. Chapter {start + 1} " in texts[1]
    assert reader.get_destination_page_number(reader.outline[4][0]) == start
    assert "chapters-one--equation-one-2" in {key.lstrip("/") for key in reader.named_destinations}

    chapter = " ".join(texts[start:])
    for text in ["(2.2)", "It is small", "It rises", "Eleven."]:
        assert text in chapter
    assert "\\[" not in chapter
    assert "the drawing code" not in chapter
    assert any(page.images for page in reader.pages[start:])
