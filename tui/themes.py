"""A dark and a light theme. Red, amber and green are kept for the state of the test."""

from rich.style import Style
from textual.color import Color
from textual.theme import Theme

# Every widget has these colours, and is restyled for each that changes with the theme. So none does.
_SCROLLBARS = {f"scrollbar{state}": "#7d8896" for state in ("", "-hover", "-active")} | {
    f"scrollbar-{part}": "#7d889630"
    for part in ("background", "background-hover", "background-active", "corner-color")
}

DARK = Theme(
    "dogbone-dark",
    primary="#6cb6ff",
    secondary="#c39bf0",
    accent="#5fd0c5",
    success="#3fb56b",
    warning="#f0b13c",
    error="#f4645c",
    foreground="#dde3ea",
    background="#11151b",
    surface="#1a2029",
    panel="#232b37",
    variables={**_SCROLLBARS, "footer-key-foreground": "#6cb6ff", "footer-background": "#1a2029"},
)
LIGHT = Theme(
    "dogbone-light",
    primary="#0b5cb8",
    secondary="#7a3fc0",
    accent="#0b7d76",
    success="#1c7c42",
    warning="#a86400",
    error="#c62828",
    foreground="#1d242d",
    background="#fcfcfa",
    surface="#eef0f2",
    panel="#dfe3e8",
    dark=False,
    variables={**_SCROLLBARS, "footer-key-foreground": "#0b5cb8", "footer-background": "#eef0f2"},
)


def inks(theme: Theme, plain: Style) -> dict[str, Style]:
    """By name. As classes of a style sheet they would make every change of state take a tenth of a second."""
    paper, pen = Color.from_rich_color(plain.bgcolor), Color.from_rich_color(plain.color)
    greys = {"axis": 0.3, "faint": 0.55, "label": 0.68}
    hues = {"main": theme.primary, "second": theme.accent, "past": theme.secondary}
    hues |= {"limit": theme.error, "wary": theme.warning, "well": theme.success}
    colours = {name: paper.blend(pen, share) for name, share in greys.items()}
    colours |= {name: Color.parse(hue) if hue else pen for name, hue in hues.items()}
    styles = {name: plain + Style(color=colour.rich_color) for name, colour in colours.items()}
    return {**styles, "plain": plain, "title": plain + Style(bold=True)}
