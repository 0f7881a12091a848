"""Our numbers against the printed ones as SVG, which costs no import of matplotlib."""

from html import escape

import numpy as np
import pandas as pd

from simstudy.report import formatting, notes
from simstudy.report.verdicts import marked_rows
from simstudy.store.record import Record

MOST_PANELS = 6
MOST_AGREEING = 600  # points in a panel
SIZE = 250  # of a panel, in pixels
LOW, HIGH = 52, 236  # the ends of its horizontal axis
TOP = 22
CAPTION = (
    "Each point is one number, and on the line we equal print. Blue agrees; orange lies in the "
    "block that differs, which the table shades; a cross differs by itself, for a known cause if "
    "it is brown."
)
_COLOURS = {"explained": "#7a5200", "differs": "#c02000"}


def agreement_panels(record: Record) -> list[str]:
    """Return an SVG element for each of the first metrics that have a number to compare."""
    if record.comparison is None:
        return []
    frame = record.comparison.assign(_marked=marked_rows(record))
    is_known = np.isfinite([formatting.numbers(frame, name) for name in ("ours", "published", "z")])
    is_plain = (frame["statistic"] == "mean") & ~frame["printed_bound"].isin(["<", ">"])
    groups = list(frame[is_known.all(axis=0) & is_plain].groupby("metric", sort=False))
    if len(groups) > MOST_PANELS:
        groups.sort(key=lambda group: -(group[1]["verdict"] == "differs").sum())
    return [_panel(record, str(metric), rows) for metric, rows in groups[:MOST_PANELS]]


def agreement_svg(record: Record) -> str:
    """Return the panels side by side, as a file; empty if there are none."""
    panels = agreement_panels(record)
    placed = [f'<g transform="translate({i * SIZE})">{svg}</g>' for i, svg in enumerate(panels)]
    size = f'width="{len(panels) * SIZE}" height="{SIZE}"'
    content = f'<rect {size} fill="#fff"/>{"".join(placed)}'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{content}</svg>\n' if panels else ""


def _panel(record: Record, metric: str, rows: pd.DataFrame) -> str:
    is_plain = (~rows["verdict"].isin(list(_COLOURS))).to_numpy()
    step = -(-int(is_plain.sum()) // MOST_AGREEING) or 1
    rows = rows[~is_plain | (np.cumsum(is_plain) % step == 0)]
    values = rows[["published", "ours"]].to_numpy(float)
    least, most = values.min(), values.max()
    is_log = least > 0 and most > 200 * least
    scaled = np.log(values) if is_log else values
    share = (
        (scaled - scaled.min()) / np.ptp(scaled) if np.ptp(scaled) else np.full_like(scaled, 0.5)
    )
    length = HIGH - LOW
    offsets = 6 + (length - 12) * share
    bottom = TOP + length
    middle = LOW + length / 2
    name = escape(formatting.label(record.manifest, "metric", metric)[:36])
    ends = [f"{least:.3g}", f"{most:.3g}"]
    parts = [
        f'<text x="{middle}" y="14" text-anchor="middle" font-weight="bold">{name}</text>',
        f'<path d="M{LOW} {TOP}V{bottom}H{HIGH}" fill="none" stroke="#555"/>',
        f'<path d="M{LOW} {bottom}L{HIGH} {TOP}" stroke="#bbb"/>',
        f'<text x="{LOW}" y="{bottom + 15}">{ends[0]}</text>',
        f'<text x="{HIGH}" y="{bottom + 15}" text-anchor="end">{ends[1]}</text>',
        f'<text x="{LOW - 4}" y="{bottom - 2}" text-anchor="end">{ends[0]}</text>',
        f'<text x="{LOW - 4}" y="{TOP + 10}" text-anchor="end">{ends[1]}</text>',
        f'<text x="{middle}" y="{bottom + 30}" text-anchor="middle">'
        f"printed{' (log scale)' if is_log else ''}</text>",
        f'<text transform="translate({LOW - 18} {TOP + length / 2}) rotate(-90)" '
        'text-anchor="middle">ours</text>',
    ]
    crosses = []
    points = zip(offsets, rows["verdict"], rows["_marked"], notes.places(record, rows), strict=True)
    for (across, up), verdict, is_marked, place in points:
        x, y = round(LOW + across, 1), round(bottom - up, 1)
        if verdict in _COLOURS:
            shape = (
                f'd="M{x} {y}m-4 -4l8 8m0 -8l-8 8" stroke="{_COLOURS[verdict]}" stroke-width="2"'
            )
            crosses.append(f"<path {shape}><title>{escape(place)}</title></path>")
        else:
            colour = "#e69f00" if is_marked else "#0072b2"
            parts.append(f'<circle cx="{x}" cy="{y}" r="2.5" fill="{colour}" opacity=".7"/>')
    about = (
        f'role="img" aria-label="Our {name} against print" font-family="sans-serif" font-size="12"'
    )
    return f'<svg {about} width="{SIZE}" height="{SIZE}">{"".join(parts + crosses)}</svg>'
