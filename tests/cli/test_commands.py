import io
import json
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat


def test_demo(tbfl):
    true, found = (json.loads(line.split(":")[1]) for line in tbfl("demo").out.splitlines()[-2:])
    assert true == [333, 666]
    assert found == pytest.approx(true, abs=3)


def test_detect_prints_a_table_or_json(tbfl, monkeypatch):
    table = tbfl("detect flow.csv").out
    assert (
        "1930 (1930 to 1930): =<b>flow rose from" in table and "Set aside: Year (labels)" in table
    )
    monkeypatch.setattr(
        sys, "stdin", SimpleNamespace(buffer=io.BytesIO(Path("flow.csv").read_bytes()))
    )
    answer = json.loads(tbfl("detect - --json --diagnose --method paper --solver ecos").out)
    assert (answer["change_points"], answer["labels"], answer["solver"]) == ([30], [1930], "ecos")
    assert answer["diagnostics"][0]["name"] == "A1 lower"


@pytest.mark.parametrize(
    ("name", "ending"),
    [("mean", "csv"), ("regression", "xlsx"), ("multivariate", "tsv"), ("graphical", "parquet"),
     ("var", "csv"), ("network", "csv")],
)  # fmt: skip
def test_simulate_suggests_a_command_that_finds_its_changes(tbfl, name, ending):
    advice = tbfl(f"simulate {name} --rows 600 --variables 6 --out sample.{ending}").err
    answer = json.loads(tbfl(advice.split("Try: tbfl ")[1] + " --json --solver native").out)
    assert answer["change_points"] == pytest.approx([200, 400], abs=10)


def test_outputs_and_show(tbfl):
    first = tbfl("detect flow.csv --save r.tbfl --plot p.png --csv t.csv").out
    shown = tbfl("show r.tbfl --report r.html").out
    assert first.startswith(shown)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv("t.csv").changed[0] == "'=<b>flow"
    page = Path("r.html").read_text("utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 3
    assert "&lt;b&gt;flow" in page and "<b>" not in page and "Lemma 1" in page


def test_dropping_keeps_row_numbers(tbfl):
    lines = Path("flow.csv").read_text().splitlines()
    Path("holes.csv").write_text("\n".join([*lines[:5], "1904,", *lines[6:]]))
    assert "--missing skip" in tbfl("detect holes.csv --missing error").err
    assert json.loads(tbfl("detect holes.csv --missing drop --json").out)["change_points"] == [30]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("detect nowhere.csv", "does not exist"),
        ("detect flow.csv --columns rain", "No single column is named 'rain'"),
        ("detect flow.csv --model regression", "needs --response"),
        ("detect flow.csv --order 2", "--order is for --model var"),
        ("detect flow.csv --block-size 0", "--block-size must be"),
        ("detect flow.csv --solver magic", "not installed"),
        ("detect flow.csv --save flow.csv", "already an input"),
        ("detect flow.csv --plot no/p.png", "does not exist"),
        ("detect flow.csv --plot p.doc", ".png"),
        ("show flow.csv", "not a saved"),
        ("show nowhere", "No such file"),
        ("simulate Z", "must be one of"),
        ("verify nowhere flow.csv", "tbfl export"),
    ],
)
def test_an_error_is_one_line(tbfl, command, message):
    ran = tbfl(command)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err


def test_export_and_verify(tbfl):
    tbfl("simulate graphical --rows 120 --variables 3 --out g.csv")
    assert tbfl("export g.csv --model graphical --block-size 20 --out ex").status == 0
    mat, about = loadmat("ex/problem.mat"), json.loads(Path("ex/problem.json").read_text())
    y, x, theta = (np.loadtxt(f"ex/{name}.csv", delimiter=",") for name in ("y", "x", "theta"))
    levels = theta.reshape(6, 3, 3).cumsum(axis=0)
    loss = np.sum((y.reshape(6, 20, 3) - x.reshape(6, 20, 3) @ levels) ** 2) / 120
    penalty = about["lambda1"] * abs(theta).sum() + about["lambda2"] * abs(levels).sum()
    assert loss + penalty == pytest.approx(about["objective"])
    assert np.array_equal(mat["theta"], theta)

    savemat("mine.mat", {"answer": theta.ravel("F")})
    pd.DataFrame(theta, range(1, 19), ["V1", "V2", "V3"]).to_csv("from_r.csv")
    np.savetxt("vec.csv", theta.ravel("F"), fmt="%.17g")
    for files in ("ex ex/theta.csv", "ex/problem.mat mine.mat", "ex from_r.csv", "ex vec.csv"):
        assert tbfl(f"verify {files}").status == 0
    wrong = tbfl("verify ex ex/levels.csv --json")
    assert (wrong.status, json.loads(wrong.out)["slip"]) == (1, "levels given for jumps")
    assert tbfl("verify ex ex/levels.csv --form levels").status == 0
    assert tbfl("verify ex ex/y.csv").status == 2


def test_a_saved_result_can_be_exported(tbfl):
    tbfl("detect flow.csv --save r.tbfl")
    assert tbfl("export r.tbfl --out ex").status == tbfl("verify ex ex/theta.csv").status == 0
    assert "fixes the model" in tbfl("export r.tbfl --out ex --period 12").err
    Path("diverged.csv").write_text("NaN\n" * 12)
    assert "no number" in tbfl("verify ex diverged.csv").err


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_cleanly():
    with subprocess.Popen(
        [sys.executable, "-m", "tbfl_cvx", "detect", "-"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(b"1\n" * 500_000)  # More than a pipe holds, so it is being read.
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"Interrupted.\n", 130)


def test_notes_name_flags_that_work(tbfl):
    line = 0.1 * np.arange(200) + np.random.default_rng(0).normal(size=200)
    pd.DataFrame({"v": line}).to_csv("line.csv", index=False)
    answer = json.loads(tbfl("detect line.csv --json --report r.html").out)
    assert any("try --model trend" in note for note in answer["notes"])
    assert (
        "has a trend" in tbfl("detect line.csv").out and "has a trend" in Path("r.html").read_text()
    )
    assert json.loads(tbfl("detect line.csv --model trend --period 7 --json").out)["notes"] == []
    assert json.loads(tbfl("detect line.csv --noise independent --json").out)["change_points"]


@pytest.mark.parametrize(
    "flags",
    [
        "--loss huber:2",
        "--loss quantile:0.3 --penalty group --shared x1",
        "--level-weights 1,inf,0 --shared x0",
    ],
)
def test_parts_on_the_command_line(tbfl, flags):
    tbfl("simulate regression --rows 120 --variables 2 --changes 1 --out d.csv")
    answer = json.loads(tbfl(f"detect d.csv --response y --block-size 20 --json {flags}").out)
    assert answer["method"] == "paper" and answer["gap"] <= 1e-6
    answer = json.loads(tbfl(f"detect d.csv --response y --method refined --json {flags}").out)
    assert answer["method"] == "refined" and answer["gap"] <= 1e-6
    assert answer["tuning"].keys() & {"loss", "penalty"}
    assert tbfl(f"export d.csv --response y --block-size 20 --out ex {flags}").status == 0
    tbfl("export d.csv --response y --block-size 20 --out plain")
    for problem in ("ex", "ex/problem.mat"):
        assert [tbfl(f"verify {problem} {each}/theta.csv").status for each in ("ex", "plain")] == [
            0,
            1,
        ]


def test_every_output_says_what_changed(tbfl):
    (change,) = json.loads(tbfl("detect flow.csv --json --csv t.csv").out)["changes"]
    assert (change["low"], change["high"], change["change"]) == (
        1930,
        1930,
        pytest.approx(9, abs=1),
    )
    row = pd.read_csv("t.csv").iloc[0]
    assert (row.low_label, row.after) == (1930, pytest.approx(change["after"]))


def test_the_report_lists_every_change(tbfl):
    np.save("teeth.npy", np.arange(1400) // 20 % 2 + np.random.default_rng(0).normal(0, 0.05, 1400))
    tbfl("detect teeth.npy --solver native --report r.html")
    page = Path("r.html").read_text()
    assert all(f"<td>{row}</td>" in page for row in range(20, 1400, 20))
    assert page.index("<img") < page.index("69 change points") < page.index("<table")


def test_an_empty_file_of_weights_is_named(tbfl):
    Path("weights.npy").touch()
    run = tbfl("detect flow.csv --jump-weights weights.npy")
    assert run.status == 2 and "weights.npy is not a readable" in run.err


def test_the_files_are_written_though_the_reader_has_stopped(tbfl, monkeypatch, tmp_path):
    def closed(*_, **__):
        raise BrokenPipeError

    monkeypatch.setattr("tbfl_cvx._cli.outputs.print", closed, raising=False)
    tbfl("detect flow.csv --csv changes.csv")
    assert "1930" in (tmp_path / "changes.csv").read_text()
