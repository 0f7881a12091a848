"""The z-scores as inline SVG, which costs no import of matplotlib and fits any width."""

from html import escape

import numpy as np

from simstudy.analysis.published.outcome import scored
from simstudy.report import formatting, notes
from simstudy.report.tables.layout import MARKS
from simstudy.store.record import Record

LIMIT = 8  # larger scores are drawn at the edge
MAX_AGREEING = 2000
_COLOURS = {"explained": "#9a6700", "differs": "#c04a00"}


def z_plot(record: Record) -> str:
    """Each z in the order of the comparison; empty if there are none."""
    if record.comparison is None or not (keep := scored(record.comparison)).any():
        return ""
    frame = record.comparison[keep]
    agrees = (frame["verdict"] == "agrees").to_numpy()
    step = -(-int(agrees.sum()) // MAX_AGREEING) or 1
    frame = frame[~agrees | (np.cumsum(agrees) % step == 0)]
    parts = [f'<rect x="34" y="{_y(2)}" width="100%" height="{_y(-2) - _y(2)}" fill="#eef3f7"/>']
    for tick in (-8, -4, -2, 0, 2, 4, 8):
        y, dashes = _y(tick), ' stroke-dasharray="5 4"' if tick else ""
        parts.append(f'<text x="26" y="{y + 4}" text-anchor="end">{tick}</text>')
        if tick in (-4, 0, 4):
            parts.append(f'<line x1="34" x2="100%" y1="{y}" y2="{y}" stroke="#777"{dashes}/>')
    points = zip(notes.places(record, frame), frame["verdict"], frame["z"], strict=True)
    for index, (place, verdict, z) in enumerate(points):
        x, y = f"{11 + 87 * (index + 0.5) / len(frame):.2f}%", _y(z)
        tip = f"<title>{escape(place)}: z = {z:.1f}</title>"
        if verdict in _COLOURS:
            style = f'text-anchor="middle" font-weight="bold" fill="{_COLOURS[verdict]}"'
            parts.append(f'<text x="{x}" y="{y + 4}" {style}>{MARKS[verdict]}{tip}</text>')
        else:
            parts.append(f'<circle cx="{x}" cy="{y}" r="2.3" fill="#0072b2">{tip}</circle>')
    caption = (
        "z = (ours - published) / standard error, in the order of comparison.csv. If all is "
        "well, about 95% lie in the shaded band and none beyond the dashed lines; numbers that "
        f"share data move together. Scores beyond {LIMIT} are drawn at the edge."
    ) + (f" One agreeing number in {step} is drawn." if step > 1 else "")
    label = formatting.count(len(frame), "z-score")
    svg = f'<svg role="img" aria-label="{label}" width="100%" height="{_y(-LIMIT) + 14}">'
    return f'{svg}{"".join(parts)}</svg><p class="aside">{caption}</p>'


def _y(z: float) -> int:
    return round(14 + 15 * (LIMIT - min(max(z, -LIMIT), LIMIT)))
