"""Putting a page together as one piece of HTML that loads nothing else.

A page NAME is NAME.html, NAME.css and NAME.js. The scripts are modules, which import each other as
"phasetree/NAME". Plotly's script comes from its Python package. Templates escape their text.
"""

import base64
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from phasetree.version import __version__

SHARED = Path(__file__).with_name("page")
# The browser itself then refuses any request to elsewhere.
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval' data:; "
    "style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'"
)


def render(page: str, folder: Path, data: Any, policy: str = POLICY, **context: Any) -> bytes:
    """`data` is for the page's script, and `context` for its template."""
    scripts = sorted({*SHARED.glob("*.js"), *folder.glob("*.js")})
    return render_still(
        page,
        folder,
        policy,
        data=data,
        imports={"imports": {f"phasetree/{path.stem}": _as_url(path) for path in scripts}},
        plotly=files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8"),
        **context,
    )


def render_still(page: str, folder: Path = SHARED, policy: str = POLICY, **context: Any) -> bytes:
    """The template alone, for a page that has no script."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, SHARED]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    sheets = SHARED / "base.css", folder / f"{page}.css"
    html = templates.get_template(f"{page}.html").render(
        page=page,
        policy=policy,
        version=__version__,
        style="\n".join(sheet.read_text("utf-8") for sheet in sheets),
        **context,
    )
    return html.encode(errors="backslashreplace")  # a folder's name need not be Unicode


def _as_url(script: Path) -> str:
    named = script.read_bytes() + f"//# sourceURL=phasetree/{script.name}".encode()
    return f"data:text/javascript;charset=utf-8;base64,{base64.b64encode(named).decode()}"
