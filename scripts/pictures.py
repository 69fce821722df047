"""Make docs/cubes.png and docs/inspect.svg again, from the sample and the real report."""

import contextlib
import io
import re
import runpy
import sys
from pathlib import Path

from rich.console import Console

import reflectbind as rb

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "samples"))

with contextlib.chdir(ROOT / "docs"):
    runpy.run_path(str(ROOT / "samples" / "cubes.py"))
    console = Console(file=io.StringIO(), record=True, width=72, force_terminal=True)
    console.print(rb.load(ROOT / "shaders" / "model.vert"))
    svg = console.export_svg(title="reflectbind inspect model.vert")
    Path("inspect.svg").write_text(re.sub(r"@font-face \{.*?\}", "", svg, flags=re.DOTALL))  # no web fonts
