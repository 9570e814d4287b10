"""Write the report: one self-contained page, and its figures and table as files for papers."""

import base64
import io
from importlib.resources import files
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from stochmatch_benchmark.report import figures, forecasts, tables
from stochmatch_benchmark.report.conclusions import conclusions
from stochmatch_benchmark.report.tradeoff import GROUPS, tradeoff
from stochmatch_benchmark.results_json import ResultsJson, RowJson
from stochmatch_env.atomic import export, write_text
from stochmatch_env.fonts import with_fonts
from stochmatch_env.notebooks import filled_columns


def write_report(document: ResultsJson, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    export(folder / "table.md", tables.markdown(document))
    export(folder / "table.tex", tables.latex(document))
    drawn = {"standings": figures.standings(document), "patience": figures.patience_sweep(document)}
    drawn |= {name: tradeoff(document, group) for name, group in GROUPS.items()}
    drawn["forecast-error"] = forecasts.error_sweep(document)
    backtests = _backtests(document)
    for number, (rows, days) in enumerate(backtests.values(), 1):
        drawn[f"backtest-{number}-days"] = forecasts.days(rows, days)
        drawn[f"backtest-{number}-stock"] = forecasts.stock(rows)
    images = {name: _save(figure, folder / name) for name, figure in drawn.items() if figure}

    source = files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page = template.render(
        document,
        conclusions=conclusions(document),
        summary=tables.summary_table(document),
        summary_note=tables.SUMMARY_NOTE,
        warnings_in=tables.warnings_in,
        images=images,
        groups=GROUPS,
        backtests=backtests,
        promise_header=tables.PROMISE_HEADER,
        promise_lines=tables.promise_lines,
        explained_table=lambda rows: tables.explained_table({x["policy"]: x for x in rows[:6]}),
        graphs=tables.most_graphs(document),
        worst_tables=tables.worst_case_tables(document),
        tasks=tables.by_task(document),
        header=tables.HEADER,
        filled_columns=filled_columns,
        lines_of=tables.lines_of,
        method=tables.method_of(document),
    )
    write_text(folder / "report.html", page)
    return folder / "report.html"


def _backtests(document: ResultsJson) -> dict[str, tuple[list[RowJson], list[str]]]:
    """By task: its rows, and the labels of the days that were played."""
    return {
        task: (rows, document["days"][rows[0]["task"]])
        for task, rows in tables.by_task(document).items()
        if any("promised" in row for row in rows)
    }


def _save(figure: Figure, stem: Path) -> str:
    """Write PDF and PNG, and return the PNG in base 64."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with_fonts(figure).savefig(png, format="png", dpi=140)
    export(stem.with_suffix(".png"), png.getvalue())
    figure.set_layout_engine("none")  # it is laid out now, and that is most of the time
    # Publishers refuse the default Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(pdf, format="pdf")
    export(stem.with_suffix(".pdf"), pdf.getvalue())
    return base64.b64encode(png.getvalue()).decode()
