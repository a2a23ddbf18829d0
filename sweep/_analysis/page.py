"""A cube's findings as one self-contained HTML file."""

import base64
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from ...storage import InputError, open_cube
from ...storage._files import new_file
from .._engine import Provenance
from .._spec import is_sized
from .canvas import rendered
from .figures import all_figures
from .findings import caveats, cheapest_budget, finding
from .statistics import summarize
from .tabulation import tables

_MOST_ROWS = 2000
_CAPTIONS = {
    "cost_saving": "The share of MAX-HIT's cost that MIN-COST saves.",
    "hit_ratio_loss": "The share of MAX-HIT's hits that MIN-COST gives up for it.",
    "cache_split": "How MIN-COST splits the cache between the links.",
    "cost": "What the traffic on the external links costs, for each budget.",
    "total_cost": "MIN-COST's traffic cost plus the cost of the storage.",
    "frontier": "The designs between the two objectives, one for each value of a hit.",
}


def report(
    cube: str | os.PathLike[str], out: str | os.PathLike[str], *, storage_price: float | None = None
) -> None:
    """Write the main finding, the figures, the tables and the specification of a cube.

    Parameters
    ----------
    cube
        The cube's folder.
    out
        An ``.html`` file. It needs no other file, no script and no network.
    storage_price
        As in `summarize`: adds each budget's total cost, and names the cheapest.
    """
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} should end in .html")
    cells, provenance = open_cube(cube), Provenance.read(Path(cube))
    summary = summarize(cells, storage_price=storage_price)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    page = template.render(
        name=Path(cube).resolve().name,
        finding=finding(summary),
        budget=None if storage_price is None else cheapest_budget(summary),
        storage_price=storage_price,
        stored_unit="GB" if is_sized(cells) else "object",
        caveats=list(caveats(cells)),
        figures=[
            (_CAPTIONS[name], base64.b64encode(rendered(figure, "svg")).decode())
            for name, figure in all_figures(cells, storage_price).items()
        ],
        tables=list(tables(summary, _MOST_ROWS)),
        sweep_file=_as_toml(provenance.keys),
        attributes=provenance.attributes,
    )
    with new_file(Path(out)) as file:
        file.write_text(page, "utf-8", "backslashreplace")


def _as_toml(keys: Mapping[str, Any]) -> str:
    """Write a sweep file. TOML spells numbers, text and lists as JSON does."""
    seeds = keys.get("seeds")
    keys = {**keys, "seeds": len(seeds)} if seeds and seeds[-1] == len(seeds) - 1 else dict(keys)
    table = {f"table.{key}": value for key, value in keys.pop("table", {}).items()}
    return "\n".join(
        f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in (keys | table).items()
    )
