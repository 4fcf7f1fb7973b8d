"""Parts of a self-contained HTML page that works offline.

    page = Page("Title", "One line under it", [
        Section("Result", [Figures([Figure("Dwell", "50.0°", "at kv = 0.03")]), Caution("Mind…")]),
        Section("Curves", [Text("A paragraph."), Table(["φ1", "Kind"], [["180°", "change point"]]),
            Diagram("Travel", "Crank angle φ1, °", "S, mm", [Curve("S", phi1_deg, travel_mm)])]),
    ])
    write_atomically(path, render(page))

- `Section` holds blocks: `Text`, `Caution` (a warning), `Figures`, `Table`, `Diagram` and
  `Mechanism`. Neighbouring diagrams share rows as far as the screen is wide.
- `Diagram` draws `Curve`s, with `Mark`s (lines), `Band`s and labelled `Spot`s. It shows values
  under the pointer and saves itself as SVG, PNG or CSV. NaN leaves a gap in a curve.
- `Mechanism` animates joints that were solved beforehand, one complex position a frame, joined by
  `Link`s and among `Outline`s. `Variants` adds a slider that switches between sets of frames.

Every string is shown as text, never as markup. The package loads numpy and Jinja, so a command
imports it inside its function.
"""

from draglink.pages.blocks import Caution, Figure, Figures, Table, Text
from draglink.pages.diagram import Band, Curve, Diagram, Mark, Spot
from draglink.pages.mechanism import Link, Mechanism, Outline, Variants
from draglink.pages.page import Block, Page, Section, render

__all__ = [
    "Band",
    "Block",
    "Caution",
    "Curve",
    "Diagram",
    "Figure",
    "Figures",
    "Link",
    "Mark",
    "Mechanism",
    "Outline",
    "Page",
    "Section",
    "Spot",
    "Table",
    "Text",
    "Variants",
    "render",
]
