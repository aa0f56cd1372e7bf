"""Assembles a self-contained HTML document from the files in assets/."""

import base64
import hashlib
from importlib.resources import files
from typing import Literal

import msgspec

# The parts of a document's script share one scope, in this order.
_PAGE_PARTS = (
    "api",
    "lists",
    "actions",
    "answer",
    "plots",
    "measure",
    "sensor",
    "patterns",
    "main",
)
_SCRIPTS = {
    "page": (
        "uplot/uPlot.iife.min.js",
        "drawing.js",
        "ranking.js",
        *(f"page/{part}.js" for part in _PAGE_PARTS),
    ),
    "report": ("drawing.js", "ranking.js", "report.js"),
    "evaluation": ("drawing.js", "evaluation.js"),
    "faults": ("drawing.js", "faults.js"),
}
_STYLES = {
    "page": ("uplot/uPlot.min.css", "style.css", "page/page.css"),
    "report": ("style.css",),
    "evaluation": ("style.css",),
    "faults": ("style.css",),
}


def render(name: Literal["page", "report", "evaluation", "faults"], data: object = None) -> bytes:
    """Return the named document, carrying `data` as JSON for its script.

    Its content security policy lets nothing run or load but its own script and style.
    """
    style = "\n".join(map(_asset, _STYLES[name]))
    script = "\n".join(map(_asset, _SCRIPTS[name]))
    # Without "<", no text in the data can end the element that holds it.
    payload = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; connect-src 'self'; \
img-src data:; base-uri 'none'; style-src {_digest(style)}; script-src {_digest(script)}">
<link rel="icon" href="data:,">
<title>ehystream</title>
<style>{style}</style>
</head>
<body class="{name}">
{_asset(f"{name}.html")}
<script type="application/json" id="data">{payload}</script>
<script type="module">{script}</script>
</body>
</html>
""".encode()


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
