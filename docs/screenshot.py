"""Makes screenshot.svg: the screen of the LCF demo, caught as its crack grows.

Run it as `python docs/screenshot.py`.
"""

import asyncio
import html
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from dogbone.api import running
from dogbone.daq.engine.supervisor import Supervisor
from dogbone.daq.kinds.registry import parse_test, template
from dogbone.daq.session import Hooks
from dogbone.daq.spec.findings import Event
from dogbone.tui.app import Watch
from dogbone.tui.screen import RecordScreen

SIZE = (118, 38)
AFTER_INITIATION_S = 1700

CELL = 12.2, 24.4
TEXT = re.compile(r'<text class="(t-r\d+)" x="([\d.]+)" y="([\d.]+)"[^>]*>(.*?)</text>', re.DOTALL)
BRAILLE_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))


async def picture(record: Path) -> str:
    screen = RecordScreen(record)
    async with Watch(screen).run_test(size=SIZE) as pilot:
        while not (screen.snapshot and screen.snapshot.complete):
            await pilot.pause(0.05)
        await pilot.pause(0.3)
        return pilot.app.export_screenshot(title="dogbone demo", simplify=True)


def self_contained(svg: str) -> str:
    """The export counts on a web font. This needs none, and looks the same in any that takes its place."""
    svg = re.sub(r"terminal-\d+", "t", svg).replace("Fira Code,", "Menlo, Consolas, 'DejaVu Sans Mono',")
    unused = r'@font-face \{.*?\}|<!--.*?-->|<clipPath id="t-line.*?</clipPath>'
    return re.sub(r"\s*\n\s*", "\n", TEXT.sub(on_the_grid, re.sub(unused, "", svg, flags=re.DOTALL)))


def on_the_grid(text: re.Match[str]) -> str:
    """Each word at its own column, and Braille as dots."""
    style, left, base, letters = text[1], float(text[2]), float(text[3]), html.unescape(text[4])
    (width, height), parts = CELL, []
    for word in re.finditer(r"[^\s\u2800-\u28ff]+", letters):
        place = f'x="{left + width * word.start():g}" y="{base:g}" textLength="{width * len(word[0]):g}"'
        parts.append(f'<text class="{style}" {place}>{html.escape(word[0])}</text>')
    dots = "".join(
        f"M{left + width * (cell.start() + x / 2 + 0.1):.0f} {base + height * (y / 4 - 0.7):.0f}h4v4h-4z"
        for cell in re.finditer(r"[\u2800-\u28ff]", letters)
        for bit, (x, y) in enumerate(BRAILLE_DOTS)
        if ord(cell[0]) >> bit & 1
    )
    return "".join(parts) + (f'<path class="{style}" d="{dots}"/>' if dots else "")


def main() -> None:
    supervisors: list[Supervisor] = []
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / "lcf.db"

        def shoot() -> None:
            """The simulated clock stands still meanwhile."""
            supervisors[0].bookkeeper.beat()
            with ThreadPoolExecutor(1) as beside:
                svg = beside.submit(asyncio.run, picture(record)).result()
            Path(__file__).with_suffix(".svg").write_text(self_contained(svg), encoding="utf-8")
            supervisors[0].bookkeeper.handle_command("stop")

        def hear(event: Event) -> None:
            if event.kind == "initiation":
                asyncio.get_running_loop().call_later(AFTER_INITIATION_S, shoot)

        hooks = Hooks(on_event=hear, on_start=supervisors.append)
        running.run(parse_test(template("lcf")), "sim", record, hooks=hooks)


if __name__ == "__main__":
    main()
