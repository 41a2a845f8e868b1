"""The parts of a page. Text is escaped wherever it is put, unless it is marked as `Html`."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files

DISCLAIMER = "Research software, not a medical device."
UNKNOWN = "-"

# The page may load nothing and run nothing, whatever ends up in it.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup that is safe to put in a page."""


def escape(text: object) -> Html:
    return text if isinstance(text, Html) else Html(html.escape(str(text)))


def join(parts: Iterable[object]) -> Html:
    return Html("".join(escape(part) for part in parts if part is not None))


def tag(name: str, *content: object, style: str = "", **attributes: str) -> Html:
    """An element. `style` is its class."""
    written = "".join(f' {key}="{escape(value)}"' for key, value in {"class": style, **attributes}.items() if value)
    return Html(f"<{name}{written}>{join(content)}</{name}>")


def number(value: float | None, decimals: int = 1) -> str:
    return UNKNOWN if value is None or math.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}"


def percent(share: float | None) -> str:
    """Whole per cent, which never rounds to none or to all."""
    if share is None or math.isnan(share):
        return UNKNOWN
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def clock(time_s: float, longest_s: float = 0.0) -> str:
    """Minutes and seconds, with hours if this time or the longest among its like has any."""
    minutes, seconds = divmod(round(abs(time_s)), 60)
    text = f"{minutes // 60}:{minutes % 60:02}" if max(time_s, longest_s) >= 3600 else str(minutes)
    return f"{'-' * (round(time_s) < 0)}{text}:{seconds:02}"


def table(titles: Sequence[str], rows: Iterable[Sequence[object]], total: Sequence[object] = ()) -> Html:
    """A table whose first column names the rows."""

    def row(cells: Sequence[object]) -> Html:
        return tag("tr", tag("th", cells[0], scope="row"), *(tag("td", cell) for cell in cells[1:]))

    head = tag("thead", tag("tr", *(tag("th", title, scope="col") for title in titles)))
    foot = tag("tfoot", row(total)) if total else None
    return tag("div", tag("table", head, tag("tbody", *map(row, rows)), foot), style="scroll")


def tile(title: str, value: str, unit: str, detail: str, style: str = "") -> Html:
    figure = tag("div", value, tag("small", " ", unit), style="value")
    return tag(
        "div", tag("div", title, style="title"), figure, tag("div", detail, style="detail"), style=f"tile {style}"
    )


def figure(title: str, *charts: Html, keys: Mapping[str, str] | None = None, note: str = "") -> Html:
    """Charts under a title. `keys` maps each label of the legend to the class of its marks."""
    legend = [tag("span", tag("i", style=style), label, style="key") for label, style in (keys or {}).items()]
    return tag("figure", tag("figcaption", tag("b", title), tag("span", note, style="detail"), *legend), *charts)


def notices(messages: Iterable[str]) -> Html:
    return join(tag("p", message, style="notice") for message in messages)


def page(title: str, subtitle: str, *sections: Html) -> str:
    style_sheet = Html(files("nodes.tools.reports").joinpath("style.css").read_text(encoding="utf-8"))
    header = tag("header", tag("h1", title), tag("p", subtitle, style="detail"), tag("p", DISCLAIMER, style="badge"))
    footer = tag(
        "footer", f"Flowgraph {version('flowgraph-vitals')}. {DISCLAIMER} Do not use it for diagnosis or care."
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f"{tag('title', title)}{tag('style', style_sheet)}</head>\n{tag('body', header, *sections, footer)}</html>\n"
    )
