"""A report as one HTML file that needs no other, and runs no script."""

import base64
from collections.abc import Iterable
from html import escape

from . import REPORT_POLICY
from .tables import Table

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; background: #fff; max-width: 62rem;
  margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.25rem; margin-top: 2rem } h3 { font-size: 1rem }
img { width: 100% } .tables { display: flex; flex-wrap: wrap; gap: 1rem 3rem; align-items: start }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 0.9rem }
th, td { padding: 0.15rem 0.6rem; text-align: right; border-bottom: 1px solid #d8dee4 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.box { padding: 0.6rem 1rem; border-left: 5px solid #9a6700; background: #fff8c5 }
.usable { border-color: #1a7f37; background: #dafbe1 }
.no { border-color: #cf222e; background: #ffebe9 }
.method { color: #59636e }
"""


def page(title: str, parts: Iterable[str]) -> str:
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{REPORT_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
    )
    return "\n".join([*head, *parts, "</html>"])


def box(word: str, text: str, tone: str = "") -> str:
    return f'<p class="box {tone}"><b>{word}</b> {escape(text)}</p>'


def image(title: str, svg: bytes) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<h3>{title}</h3><img alt="{title}" src="{source}">'


def table(it: Table) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in it.columns)
    rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in it.rows)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
