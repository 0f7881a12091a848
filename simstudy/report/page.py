"""Tables for a notebook, and the report: one page that needs no network and runs no script."""

import base64
import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

import pandas as pd

from simstudy.report import formatting, notes
from simstudy.report.figures.z_plot import z_plot
from simstudy.report.tables.entries import Entry
from simstudy.report.tables.layout import MARKS, Panel, Table, tables, title
from simstudy.report.verdicts import VERDICTS, tally, verdict_line
from simstudy.store.record import Record

NOTEBOOK_ROWS = 100
PAGE_ROWS = 500
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def table_html(record: Record) -> str:
    """A fragment whose styles touch nothing around it."""
    parts = [_table(table, "h4") for table in tables(record, NOTEBOOK_ROWS)]
    parts += [_lists(notes.sections(record), "h5"), _tag("p", verdict_line(record))]
    return f'<div class="simstudy"><style>{_css("table")}</style>{"".join(parts)}</div>'


def report_html(
    records: Sequence[Record], figures: Sequence[Sequence[bytes]] = (), names: Sequence[str] = ()
) -> str:
    """A page for one study or many. For each record, `figures` holds a list of PNG images and
    `names` its entry in the overview, by default its own name."""
    several = len(records) != 1
    heading = "Simulation studies" if several else title(records[0].manifest)
    names = names or [record.manifest.name for record in records]
    body = [_tag("h1", heading) + _overview(records, names)] if several else []
    for index, (record, images) in enumerate(
        zip(records, figures or [()] * len(records), strict=True)
    ):
        body.append(f'<section id="study-{index}">{_study(record, images, 1 + several)}</section>')
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"{_tag('title', heading)}\n<style>\n{_css('page')}{_css('table')}</style>\n</head>",
        '<body><main class="simstudy">',
        *body,
        "</main></body>\n</html>\n",
    ]
    return "\n".join(lines)


def _study(record: Record, images: Sequence[bytes], depth: int) -> str:
    top, sub = f"h{depth}", f"h{depth + 1}"
    means, *others = tables(record, PAGE_ROWS)
    verdicts = _tag("p", verdict_line(record), ' class="verdicts"')
    parts = [_table(means, top, lead=verdicts), _lists(notes.remarks(record), sub)]
    parts += [_table(table, sub) for table in others]
    alt = escape(f"Figure for {means.title}")
    sections = {
        "Figures": "".join(
            f'<img alt="{alt}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
            for png in images
        ),
        "Distance from the published numbers": z_plot(record),
        "Published numbers that differ, or that cannot be compared": _comparisons(record),
        "Failures": _listing(
            ["method", "failures", "first at", "message"],
            [[method, f"{n:,}", *rest] for method, n, *rest in notes.failure_groups(record)],
        ),
        "How this was made": _provenance(record),
    }
    parts += [_tag(sub, name) + content for name, content in sections.items() if content]
    return "\n".join(filter(None, parts))


def _overview(records: Sequence[Record], names: Sequence[str]) -> str:
    rows = []
    for index, record in enumerate(records):
        total = tally(record)
        link = f'<a href="#study-{index}">{escape(formatting.plain(names[index]))}</a>'
        cells = [*map("{:,}".format, total.counts.values()), formatting.number(total.rms_z, 2)]
        cells.append(f"{len(record.failures):,}")
        rows.append(f'<tr><th scope="row">{link}</th>{_cells("td", cells)}</tr>')
    head = _cells("th", [*(f"{MARKS[name]} {name}" for name in VERDICTS), "rms z", "failures"])
    return _scrolling(f'<tr><th class="stub">study</th>{head}</tr>', rows)


def _table(table: Table, heading: str, lead: str = "") -> str:
    parts = [_tag(heading, table.title), _tag("p", table.subtitle, ' class="aside"'), lead]
    for panel in table.panels:
        parts += [_tag("p", panel.title, ' class="panel"'), _panel(panel, table)]
    parts.append(_tag("p", " ".join(notes.legend(table, MARKS)), ' class="aside"'))
    return "".join(parts)


def _panel(panel: Panel, table: Table) -> str:
    two_lines = any(entry.beneath for entry in panel.entries())
    names = _cells("th", [*panel.row_names, *[""] * two_lines], ' class="stub"')
    head = []
    for depth, name in enumerate(panel.captions()):
        innermost = depth == len(panel.column_names) - 1
        corner = _cells("th", [name], f' colspan="{len(panel.row_names) + two_lines}"')
        kind = ' scope="col"' if innermost else ' scope="colgroup" class="span"'
        spans = [_cells("th", [text], f' colspan="{n}"{kind}') for text, n in panel.spans(depth)]
        head.append(f"<tr>{names if innermost and not name else corner}{''.join(spans)}</tr>")
        if innermost and name and any(panel.row_names):
            head.append(f'<tr>{names}<td colspan="{len(panel.columns)}"></td></tr>')
    lines = '<td class="stub aside">{}<br>{}</td>'.format(*table.beneath) * two_lines
    rows = [
        ('<tr class="group">' if panel.starts_group(index) else "<tr>")
        + _cells("th", stub, ' scope="row"')
        + f"{lines}{''.join(map(_entry, cells))}</tr>"
        for index, (stub, cells) in enumerate(zip(panel.stubs(), panel.cells, strict=True))
    ]
    return _scrolling("".join(head), rows)


def _entry(entry: Entry | None) -> str:
    if entry is None:
        return "<td></td>"
    meaning = VERDICTS.get(entry.mark, "excludes zero")
    meaning += f", z = {entry.z:.1f}" if math.isfinite(entry.z) else ""
    after = [_tag("small", entry.se), _tag("small", entry.failures, ' class="failed"')]
    mark = _tag("span", MARKS[entry.mark], f' class="mark" title="{meaning}"')
    value = _tag("b" if entry.bold else "span", entry.value)
    return (
        f'<td class="{entry.mark}"><div class="entry">{value}<span>{"".join(after)}{mark}</span>'
        f"{_tag('i', entry.beneath)}</div></td>"
    )


def _comparisons(record: Record) -> str:
    """Differences first, and then, folded away, what could not be compared."""
    if (frame := record.comparison) is None:
        return ""
    apart = frame[frame["verdict"].isin(["differs", "explained"])]
    listing = _compared(record, apart.sort_values("verdict", kind="stable"))
    if len(rest := frame[frame["verdict"] == "none"]):
        summary = _tag("summary", f"{formatting.count(len(rest), 'number')} not comparable")
        listing += f"<details>{summary}{_compared(record, rest)}</details>"
    return listing


def _compared(record: Record, frame: pd.DataFrame) -> str:
    texts = (formatting.levels(frame, name) for name in ("verdict", "printed", "note"))
    values = (formatting.numbers(frame, name) for name in ("ours", "z"))
    rows = [
        [
            f"{MARKS.get(verdict, '')}\u00a0{verdict}",
            place,
            "" if math.isnan(ours) else f"{ours:.5g}",
            printed,
            "" if math.isnan(z) else f"{z:.1f}",
            note,
        ]
        for place, verdict, printed, note, ours, z in zip(
            notes.places(record, frame), *texts, *values, strict=True
        )
    ]
    return _listing(["verdict", "number", "ours", "published", "z", "note"], rows)


def _provenance(record: Record) -> str:
    manifest = record.manifest
    facts = {
        "Command": manifest.command,
        "Created": manifest.created,
        "Time taken": manifest.seconds and f"{manifest.seconds:,.1f} s",
        "Draws of the fixed part": manifest.draws > 1 and manifest.draws,
        "Inputs": "; ".join(f"{f.get('name')} (sha256 {f.get('sha256')})" for f in manifest.inputs),
        "Versions": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "Commit": manifest.commit,
        "Machine": manifest.machine,
    }
    items = "".join(
        _tag("dt", name) + _tag("dd", str(fact)) for name, fact in facts.items() if fact
    )
    return items and f"<dl>{items}</dl>"


def _listing(names: list[str], rows: list[list[str]]) -> str:
    if not rows:
        return ""
    body = [f"<tr>{_cells('td', row)}</tr>" for row in rows[:PAGE_ROWS]]
    more = f"The first {PAGE_ROWS} of {len(rows):,} are shown." if len(rows) > PAGE_ROWS else ""
    return _scrolling(f"<tr>{_cells('th', names)}</tr>", body, "listing") + _tag("p", more)


def _scrolling(head: str, rows: list[str], kind: str = "numbers") -> str:
    body = "\n".join(rows)
    table = f'<table class="{kind}"><thead>{head}</thead>\n<tbody>{body}</tbody></table>'
    return f'<div class="scroll" tabindex="0">{table}</div>\n'


def _lists(sections: dict[str, list[str]], heading: str) -> str:
    return "".join(
        f"{_tag(heading, name)}<ul>{_cells('li', lines)}</ul>" for name, lines in sections.items()
    )


def _cells(name: str, texts: Iterable[str], attributes: str = "") -> str:
    return "".join(
        f"<{name}{attributes}>{escape(formatting.plain(text))}</{name}>" for text in texts
    )


def _tag(name: str, text: str, attributes: str = "") -> str:
    """An element that holds text, or nothing if there is none."""
    return text and _cells(name, [text], attributes)


def _css(name: str) -> str:
    return resources.files("simstudy.report").joinpath(f"{name}.css").read_text("utf-8")
