"""A page that stands alone. Whatever is not `Html` is text, and is escaped."""

import base64
import html
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from tauwatch.publish.plots.style import figure

_WIDTH_IN = 9.2
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 58rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.8rem; line-height: 1.2; margin: 0 0 .6rem }
h2 { font-size: 1.35rem; margin: 2.2rem 0 .6rem; padding-bottom: .2rem; border-bottom: 2px solid #222 }
h3 { font-size: 1.08rem; margin: 1.7rem 0 .4rem }
h1, h2, h3, caption { break-after: avoid }
figure { margin: .8rem 0; break-inside: avoid }
img { width: 100%; display: block }
figcaption, caption { font-size: .87em; color: #555; text-align: left; padding: .25rem 0 }
section { overflow-x: auto }
table { border-collapse: collapse; width: 100%; margin: .5rem 0; font-size: .9em;
        font-variant-numeric: tabular-nums }
th, td { padding: .22rem .5rem; border-bottom: 1px solid #e3e6ea; text-align: left; vertical-align: top }
th { border-bottom-color: #666; vertical-align: bottom }
tr { break-inside: avoid }
.number { text-align: right }
td.number, td:first-child { white-space: nowrap }
dl { display: grid; grid-template-columns: minmax(8rem, 13rem) minmax(0, 1fr); gap: .15rem 1rem }
dl, p { break-inside: avoid }
dt { color: #555 }
dd { margin: 0 }
aside { border-left: 4px solid #e09a00; background: #fdf6e7; padding: .35rem .8rem; margin: .4rem 0;
        break-inside: avoid }
@page { margin: 16mm; @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif } }
@media print { body { font-size: 9.5pt; margin: 0; padding: 0; max-width: none }
               section { overflow: visible } }
"""


class Html(str):
    """Markup that is safe as it stands."""


def tag(name: str, *children: str, **attributes: str) -> Html:
    """An element. An attribute's name may end in `_`."""
    opening = "".join(f' {key.rstrip("_")}="{html.escape(text)}"' for key, text in attributes.items())
    inner = "".join(child if isinstance(child, Html) else html.escape(child) for child in children)
    return Html(f"<{name}{opening}>{inner}</{name}>")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    """Names and values, without those whose value is empty."""
    return tag("dl", *(part for name, text in pairs if text for part in (tag("dt", name), tag("dd", text))))


def table(
    caption: str, heads: Sequence[str], rows: Iterable[Sequence[str]], numbers: range = range(0)
) -> Html:
    """`numbers` are the columns to set flush right."""

    def line(kind: str, cells: Sequence[str]) -> Html:
        return tag(
            "tr",
            *(
                tag(kind, cell, **{"class_": "number"} if at in numbers else {})
                for at, cell in enumerate(cells)
            ),
        )

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("section", tag("table", tag("caption", caption), tag("thead", line("th", heads)), body))


def picture(caption: str, height_in: float, draw: Callable[[Figure], None]) -> Html:
    """A figure, with its image inside the page."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "figure.png"
        with figure(path, _WIDTH_IN, height_in) as drawn:
            draw(drawn)
        data = base64.b64encode(path.read_bytes()).decode()
    image = Html(f'<img src="data:image/png;base64,{data}" alt="{html.escape(caption.partition(". ")[0])}">')
    return tag("figure", image, tag("figcaption", caption))


def document(title: str, parts: Iterable[Html]) -> str:
    """The whole page. Its policy forbids every request."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f"{tag('title', title)}<style>{_STYLE}</style>"
    )
    body = "\n".join(parts)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>\n{body}\n</body></html>\n'
