"""Tables for a notebook, and the report: one page that needs no network and runs no script."""

import base64
import functools
import math
from collections.abc import Sequence
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from simstudy.analysis.published.outcome import outcome_of, tally
from simstudy.report import formatting, notes
from simstudy.report.figures.agreement import CAPTION, agreement_panels
from simstudy.report.figures.z_plot import z_plot
from simstudy.report.tables.entries import Entry
from simstudy.report.tables.layout import MARKS, tables, title
from simstudy.report.verdicts import VERDICTS, paragraph, statistics_in_words
from simstudy.store.record import TOO_IMPRECISE, Manifest, Record

NOTEBOOK_ROWS = 100
PAGE_ROWS = 500


def table_html(record: Record) -> str:
    """A fragment whose styles touch nothing around it."""
    return _template("notebook.html").render(
        tables=tables(record, NOTEBOOK_ROWS),
        sections=notes.sections(record),
        verdicts=paragraph(record),
    )


def report_html(
    records: Sequence[Record], figures: Sequence[Sequence[bytes]] = (), names: Sequence[str] = ()
) -> str:
    """A page for one study or many.

    For each record, `figures` has its PNG images, and `names` its entry in the overview.
    """
    names = names or [record.manifest.name for record in records]
    return _template("page.html").render(
        heading=title(records[0].manifest) if len(records) == 1 else "Simulation studies",
        overview=["outcome", "agree", "differ", "explained", TOO_IMPRECISE, "other", "failures"],
        agreement_caption=CAPTION,
        studies=list(map(_study, records, figures or [()] * len(records), names)),
    )


@functools.cache
def _template(name: str) -> jinja2.Template:
    def printable(value: Any) -> Any:
        return value if isinstance(value, Markup) else formatting.printable(value)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.report"),
        autoescape=True,
        finalize=printable,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"marks": MARKS, "meaning": _meaning, "page_rows": PAGE_ROWS}
    environment.globals |= {"legend": notes.legend, "count": formatting.count}
    return environment.get_template(name)


def _study(record: Record, images: Sequence[bytes], name: str) -> dict[str, Any]:
    total = tally(record)
    counts = [total.agree, total.differ, total.explained, total.too_imprecise]
    counts += [total.unmatched + total.not_comparable, len(record.failures)]
    return {
        "name": name,
        "totals": [outcome_of(record) if total.total else "", *(f"{n:,}" for n in counts)],
        "tables": tables(record, PAGE_ROWS),
        "verdicts": paragraph(record),
        "statistics": statistics_in_words(record),
        "agreement": [Markup(panel) for panel in agreement_panels(record)],
        "remarks": notes.remarks(record),
        "images": [base64.b64encode(png).decode() for png in images],
        "z_plot": Markup(z_plot(record)),
        "differing": _compared(record, "differs") + _compared(record, "explained"),
        "not_compared": _compared(record, "none"),
        "failures": [[who, f"{n:,}", *rest] for who, n, *rest in notes.failure_groups(record)],
        "warnings": [[who, f"{n:,}", *rest] for who, n, *rest in notes.warning_groups(record)],
        "provenance": _provenance(record.manifest),
    }


def _meaning(entry: Entry) -> str:
    meaning = VERDICTS.get(entry.mark, "excludes zero")
    return f"{meaning}, z = {entry.z:.1f}" if math.isfinite(entry.z) else meaning


def _compared(record: Record, verdict: str) -> list[list[str]]:
    """A row for each published number that has this verdict."""
    if record.comparison is None:
        return []
    frame: pd.DataFrame = record.comparison[record.comparison["verdict"] == verdict]
    texts = (formatting.levels(frame, name) for name in ("printed", "note"))
    values = (formatting.numbers(frame, name) for name in ("ours", "z"))
    return [
        [
            f"{MARKS[verdict]}\u00a0{verdict}",
            place,
            "" if math.isnan(ours) else f"{ours:.5g}",
            printed,
            "" if math.isnan(z) else f"{z:.1f}",
            note,
        ]
        for place, printed, note, ours, z in zip(
            notes.places(record, frame), *texts, *values, strict=True
        )
    ]


def _provenance(manifest: Manifest) -> dict[str, Any]:
    facts = {
        "Command": formatting.abridged(manifest.command),
        "Created": manifest.created,
        "Time taken": manifest.seconds and f"{manifest.seconds:,.1f} s",
        "Draws of the fixed part": manifest.draws > 1 and manifest.draws,
        "Inputs": "; ".join(f"{f.get('name')} (sha256 {f.get('sha256')})" for f in manifest.inputs),
        "Versions": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "Settings of R": "; ".join(f"{name}: {x}" for name, x in manifest.r_settings.items()),
        "Commit": manifest.commit,
        "Machine": manifest.machine,
    }
    return {name: fact for name, fact in facts.items() if fact}
