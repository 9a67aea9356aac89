"""The lessons show what their code gives, and the problem sheets mark answers rightly."""

import contextlib
import io
import re

import pytest
from matplotlib import pyplot

from docs import notebooks, refresh

COURSE = refresh.DOCS / "course"
LESSONS = sorted(COURSE.glob("*.md"))
SHEETS = sorted(COURSE.glob("sheets/*.md"))
BLANK = "# Your answer"
MARK = re.compile(r"^(?:Optimal|Not optimal|Not feasible|Undecided|Not answered).*", re.MULTILINE)

# For each problem, a typical error: the solution's text, what replaces it, and what the mark says.
ERRORS = {
    "by_hand": ("cp.abs(levels[0]) + ", "", "unpenalised first block"),
    "as_a_lasso": ("lambda1 / 2", "lambda1", "loss scaled by 1/2"),
    "rising_quantile": (
        "y - levels[np.arange(n) // 10]",
        "levels[np.arange(n) // 10] - y",
        "flipped quantile",
    ),
    "from_the_dual": ("n * u.value / 2", "n * u.value", ""),
    "two_blocks": ("np.linalg.norm(d), 0)", "np.linalg.norm(d), -np.inf)", ""),
    "fuse_then_threshold": ("n * problem.lambda2 / 2", "problem.lambda2", "lambda2 times 0.01667"),
    "huber_gradient": (" * (np.arange(k) > 0)", "", "cause: penalised first block"),
    "trend_admm": ("problem.lambda1 / rho", "problem.lambda1", "lambda1 times 0.2."),
    "coordinate_descent": ("n * problem.lambda1", "problem.lambda1", "loss not divided by n"),
    "working_set": ("if pulls.max() <= problem.lambda2", "if chosen", ""),
    "smoother": ("n * problem.lambda1", "problem.lambda1", "loss not divided by n"),
    "regimes": ("P.L1(1)", "P.Fused()", "cause: penalised first block"),
}


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def code_of(page):
    return [example["code"] for example in refresh.EXAMPLE.finditer(page.read_text("utf-8"))]


def name_of(function):
    return re.match(r"def (\w+)", function)[1]


def solutions_to(sheet):
    return {name_of(code): code for code in code_of(COURSE / "solutions" / sheet.name)}


def marks(sheet, answers):
    """Work through a sheet with some answers filled in. Return each problem's marks, by name."""
    namespace, found, name = {}, {}, None
    for code in code_of(sheet):
        if BLANK in code:
            name = name_of(code)
            code = answers.get(name, code)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, namespace)
        if name:
            found.setdefault(name, []).extend(MARK.findall(printed.getvalue()))
    return found


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


@each_of(LESSONS)
def test_a_lesson_shows_what_its_code_gives(page):
    """If this fails after a change that you meant, run docs/refresh.py and reread the page."""
    text = page.read_text("utf-8")
    fresh, figures = refresh.run(text, page.name)
    pictures = refresh.PICTURE.findall(text)
    assert fresh == text
    assert len(figures) == len(pictures) > 0
    assert all((page.parent / picture).exists() for picture in pictures)


@each_of(LESSONS)
def test_a_lesson_is_a_notebook_that_ends_with_an_exercise(page):
    cells = notebooks.as_notebook(page).cells
    code = [cell.source + "\n" for cell in cells if cell.cell_type == "code"]
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert code == code_of(page)
    assert len(cells[0].attachments) == prose.count("![") == 1
    assert ".md" not in prose and "```" not in prose
    assert re.findall("^#+ (.*)", prose, re.MULTILINE)[-2:] == ["Exercise", "Answer"]


@each_of(SHEETS)
def test_a_blank_sheet_is_a_notebook_that_runs_and_earns_nothing(page):
    cells = notebooks.as_notebook(page).cells
    assert [cell.source + "\n" for cell in cells if cell.cell_type == "code"] == code_of(page)
    found = marks(page, {})
    assert list(found) == list(solutions_to(page))
    assert all(set(each) == {"Not answered yet."} for each in found.values())


@each_of(SHEETS)
def test_the_solutions_are_marked_right(page):
    for name, found in marks(page, solutions_to(page)).items():
        assert found and all(mark.startswith("Optimal") for mark in found), (name, found)


@each_of(SHEETS)
def test_typical_errors_are_marked_wrong(page):
    wrong = {name: code.replace(*ERRORS[name][:2]) for name, code in solutions_to(page).items()}
    for name, found in marks(page, wrong).items():
        assert found[-1].startswith("Not optimal") and ERRORS[name][2] in found[-1], (name, found)
