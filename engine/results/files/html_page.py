"""The pieces of a report: HTML that needs no other file, and in which text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from html import escape
from pathlib import Path

from ...formatting import figure
from ..sheets import Sheet
from .safe_writing import replacing

FAILS = "fails"  # a cell that says so stands out
_MANY_COLUMNS = 8
_STYLE = """
@page { size: A4; margin: 12mm }
body { font: 12px/1.35 system-ui, sans-serif; color: #222; max-width: 720px; margin: 16px auto }
h1 { font-size: 20px; margin: 0 0 4px } h2 { font-size: 14px; margin: 16px 0 4px }
h2 { break-after: avoid } svg, tr { break-inside: avoid }
.fails { color: #a34a00; font-weight: bold }
p, ul { margin: 4px 0 }
svg { width: 100%; border: 1px solid #ddd; padding: 1px; box-sizing: border-box }
.trust { padding: 5px 9px; margin: 8px 0; border-left: 4px solid #2166ac; background: #eef4fa }
.doubt { border-color: #b35806; background: #fdf1e2; font-weight: bold }
.columns { display: grid; grid-template-columns: 1fr 1fr; gap: 0 24px; align-items: start }
table { border-collapse: collapse; width: 100% } td, th { padding: 1px 4px; text-align: left }
tr { border-bottom: 1px solid #e4e4e4 } .number { text-align: right; white-space: nowrap }
.answer { font-size: 16px; line-height: 1.3; font-weight: 600; margin: 12px 0 6px }
.narrow { max-width: 420px; margin: 10px auto }
th.number { white-space: normal } th { vertical-align: bottom }
.total { font-weight: 600; background: #f4f4f4 } section { break-inside: avoid }
.dense table { font-size: 10px } .dense th { font-size: 9px }
.many th.number { width: 3.5em } .made { float: right; margin: 7px 0 0 12px }
.dense td + td { white-space: nowrap } .dense .narrow { max-width: 340px; margin: 6px auto }
.wide table { font-size: 10.5px } .wide td + td { white-space: nowrap }
.number + :not(.number) { padding-left: 10px } .wide .number + .number { padding-left: 8px }
.pair svg { max-height: 270px } .pair p { text-align: center; font-weight: 600 }
.short svg { max-height: 205px; border: 0 }
.lower svg { display: block; width: 88%; margin: auto }
.case { font-size: 17px; border-top: 2px solid #222; padding-top: 8px; break-before: page }
* { print-color-adjust: exact; -webkit-print-color-adjust: exact }
.small { font-size: 11px; color: #444 }
"""


def html_table(
    rows: Iterable[Sequence[str]],
    numeric: Sequence[int],
    header: Sequence[str] = (),
    totals: Sequence[int] = (),
) -> str:
    def line(cells: Sequence[str], tag: str, is_total: bool = False) -> str:
        marks = [
            ' class="number"' if place in numeric else ' class="fails"' * (cell == FAILS)
            for place, cell in enumerate(cells)
        ]
        return (
            ('<tr class="total">' if is_total else "<tr>")
            + "".join(f"<{tag}{mark}>{escape(cell)}</{tag}>" for cell, mark in zip(cells, marks))
            + "</tr>"
        )

    body = "".join(line(row, "td", n in totals) for n, row in enumerate(rows))
    head = f"<thead>{line(header, 'th')}</thead>" if header else ""  # it is printed on each page
    many = ' class="many"' * (
        len(header) >= _MANY_COLUMNS
    )  # their headings would squeeze the names
    return f"<table{many}>{head}{body}</table>"


def html_sheet(sheet: Sheet, most: int | None = None, above: str = "") -> str:
    """``above`` is HTML to stand between the title and the table."""
    if not len(sheet):
        return ""
    numeric = [n for n, column in enumerate(sheet.columns) if column.is_numeric or column.is_figure]
    rows = sheet.rows(most)
    more = f"And {figure(len(sheet) - len(rows))} more. " * (len(rows) < len(sheet))
    table = html_table(rows, numeric, sheet.header, sheet.totals)
    below = f'<p class="small">{escape(more + sheet.note)}</p>' * bool(more + sheet.note)
    return f"<h2>{escape(sheet.title)}</h2>{above}{table}{below}"


def html_list(items: Sequence[str], most: int = 8) -> str:
    shown = [
        *items[:most],
        *[f"and {len(items) - most} more"] * (len(items) > most),
    ]
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in shown) + "</ul>" if items else ""


def headline(text: str) -> str:
    return f'<p class="answer">{escape(text)}</p>'


def html_picture(title: str, svg: str) -> str:
    return svg and f"<h2>{escape(title)}</h2>{svg}"


def styled(name: str, *parts: str) -> str:
    """A "wide" table has small type, and a "dense" one does not wrap either."""
    return f'<div class="{name}">{"".join(parts)}</div>'


def kept_together(*parts: str) -> str:
    return f"<section>{''.join(parts)}</section>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def narrow(svg: str) -> str:
    """A small picture is not stretched across the page."""
    return f'<div class="narrow">{svg}</div>'


def banner(text: str, is_sound: bool) -> str:
    return f'<p class="trust{"" if is_sound else " doubt"}">{escape(text)}</p>'


def side_by_side(left: str, right: str) -> str:
    return f'<div class="columns"><div>{left}</div><div>{right}</div></div>'


def page(title: str, *parts: str) -> str:
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>{_STYLE}</style></head><body>
<p class="small made">PURC Traffic, {date.today().isoformat()}</p>
<h1>{escape(title)}</h1>
{chr(10).join(parts)}
</body></html>
"""


def write_page(path: Path, html: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(html, encoding="utf-8")
