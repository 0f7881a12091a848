"""Finds installed fonts for the scripts that the usual one lacks, such as Chinese or Thai."""

import contextlib
import functools

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def add_fallback_fonts(figure: Figure) -> None:
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        usual = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        lacking = sorted({c for c in text.get_text() if not usual.get_char_index(ord(c))})
        others = filter(None, map(_family_with, filter(str.isprintable, lacking)))
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *others])))


@functools.cache
def _family_with(character: str) -> str | None:
    for path, font in _installed():
        if font.get_char_index(ord(character)):
            font_manager.fontManager.addfont(path)  # matplotlib's own list may be out of date
            return str(font.family_name)
    return None


@functools.cache
def _installed() -> list[tuple[str, FT2Font]]:
    """Upright sans-serif fonts come first, and TrueType ones, which a PDF can embed."""
    fonts = []
    for path in font_manager.findSystemFonts():
        with contextlib.suppress(OSError, RuntimeError):
            if (font := FT2Font(path)).scalable and "last" not in font.family_name.casefold():
                fonts.append((path, font))

    def order(found: tuple[str, FT2Font]) -> tuple[bool, bool, bool, str]:
        path, font = found
        is_plain = font.style_name in ("Regular", "Book")
        return not is_plain, "Sans" not in font.family_name, path.endswith(".otf"), path

    return sorted(fonts, key=order)
