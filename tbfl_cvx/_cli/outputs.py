"""Where a result goes: the terminal, and the files that were asked for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tbfl_cvx._cli import formats
from tbfl_cvx._cli.inputs import describe
from tbfl_cvx._cli.terminal import in_flags, working
from tbfl_cvx._diagnostics import diagnose
from tbfl_cvx._machine.atomic import check_writable
from tbfl_cvx._messages.display import text_table
from tbfl_cvx._messages.text import printable
from tbfl_cvx._results.as_json import as_json, json_rows
from tbfl_cvx._results.ranking import for_people
from tbfl_cvx._results.result import Result
from tbfl_cvx._results.stored import rejected_of

PICTURE_KINDS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# Other programs would not open CSV under a name that ends in one of these.
NOT_CSV = (".xlsx", ".xls", ".ods", ".parquet", ".npy", ".json", ".zip", ".gz")
TOLD_OF_THE_FILE = ("columns", "set_aside", "notes")


def refuse_overwriting(targets: Iterable[Path], sources: Iterable[str | Path | None]) -> None:
    """Raise if a file to be written is one that is read, or is written twice."""
    taken = {Path(source).resolve() for source in sources if source}
    for target in targets:
        if target.resolve() in taken:
            raise ValueError(f"{target} is already an input or an output. Choose another name.")
        taken.add(target.resolve())


@dataclass(frozen=True)
class Outputs:
    """The flags that say what to print and to write."""

    json: bool
    diagnose: bool
    plot: Path | None
    report: Path | None
    csv: Path | None
    save: Path | None = None
    bom: bool = False
    ranking: bool = False

    def check(self, *sources: str | Path | None) -> None:
        """Refuse a bad destination before any long work is done."""
        targets = [path for path in (self.plot, self.report, self.csv, self.save) if path]
        refuse_overwriting(targets, sources)
        for target in targets:
            check_writable(target)
        if self.bom and not self.csv:
            raise ValueError("--bom is for the file that --csv writes.")
        if self.csv and self.csv.suffix.lower() in NOT_CSV:
            raise ValueError(
                f"--csv writes CSV, not {self.csv.suffix}. Name it {self.csv.stem}.csv, which "
                "spreadsheets open."
            )
        if self.plot and self.plot.suffix.lower() not in PICTURE_KINDS:
            raise ValueError(f"--plot must end in one of {', '.join(PICTURE_KINDS)}.")

    def deliver(self, result: Result, source: str, account: dict[str, Any] | None = None) -> None:
        """Print the result, then write the files."""
        lines = [printable(in_flags(line)) for line in describe(account)] if account else []
        original = result  # It is saved with its notes as Python spells them.
        rejected = tuple((row, size, in_flags(why)) for row, size, why in rejected_of(result))
        result = replace(result, notes=list(map(in_flags, result.notes)), _rejected=rejected)
        checks = working(lambda: diagnose(result)) if self.diagnose else None
        if self.json:
            extras = {key: account[key] for key in TOLD_OF_THE_FILE} if account else {}
            extras["notes"] = [*map(in_flags, extras.get("notes", [])), *result.notes]
            if checks:
                extras["diagnostics"] = json_rows(checks.to_frame())
            text = as_json(result, extras)
        else:
            appendix = ["", text_table(for_people(result))] if self.ranking else []
            appendix += ["", in_flags(repr(checks))] if checks else []
            text = "\n".join([str(result), *lines, *appendix])
        try:
            print(text, flush=True)
        finally:  # A reader such as `head` may have closed the pipe.
            self._write(result, original, source, lines)

    def _write(self, result: Result, original: Result, source: str, lines: list[str]) -> None:
        if self.save:
            original.save(self.save)
        if self.csv:
            formats.write_csv(result, self.csv, self.bom)
        if self.plot or self.report:
            from tbfl_cvx.plots import report  # Matplotlib loads slowly.
        if self.plot:
            report.write_plot(result, self.plot)
        if self.report:
            title = "standard input" if source == "-" else Path(source).name
            report.write_report(result, self.report, title, "\n".join(lines))
