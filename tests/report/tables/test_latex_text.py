import pytest

from simstudy.report.tables.latex_text import escape


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("λ₁₂", r"$\lambda_{12}$"),
        ("θ\u0302", r"$\hat{\theta}$"),
        ("x\u0304ᵢ²", r"\={x}$_{i}$$^{2}$"),
        ("10⁻³", r"10$^{-3}$"),
        ("Ωé", r"$\Omega$\'{e}"),
        ("中", "{[U+4E2D]}"),
    ],
)
def test_symbols_are_set(text, latex):
    assert escape(text) == latex
