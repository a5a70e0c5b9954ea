"""Draws doc/performance.svg from the ratios in the first table of doc/performance.md."""

import re
from html import escape
from pathlib import Path

DOC = Path(__file__).resolve().parents[2] / "doc"
ROW = re.compile(r"^\| ([^|]+) \| ([\d.]+) \| at (most|least) ([\d.]+) \|", re.M)
HEADINGS = {"most": "Cost, as a share of the other's (shorter is better)",
            "least": "Speed, as a share of plain Linux's (longer is better)"}
LEFT, SCALE, STEP = 390, 330, 24


def text(x, y, words, attributes=""):
    return f'<text x="{x:.0f}" y="{y + 13}" {attributes}>{escape(words)}</text>'


def bar(y, name, ratio, bound, target):
    met = ratio <= target if bound == "most" else ratio >= target
    return [text(LEFT - 10, y, name.replace("`", ""), 'text-anchor="end"'),
            f'<rect x="{LEFT}" y="{y}" width="{SCALE}" height="16" fill="#eee"/>',
            f'<rect x="{LEFT}" y="{y}" width="{ratio * SCALE:.0f}" height="16" '
            f'fill="{"#2563b0" if met else "#d98324"}"/>',
            f'<rect x="{LEFT + target * SCALE - 1:.0f}" y="{y - 3}" width="2" height="22"/>',
            text(LEFT + SCALE + 10, y, f"{ratio:.2f}" + ("" if met else ", missed"))]


def main():
    rows = ROW.findall((DOC / "performance.md").read_text())
    parts, y = [], 10
    for bound, heading in HEADINGS.items():
        parts.append(text(LEFT, y, heading, 'font-weight="bold"'))
        for name, ratio, _, target in (row for row in rows if row[2] == bound):
            y += STEP
            parts += bar(y, name, float(ratio), bound, float(target))
        y += 3 * STEP // 2
    parts.append(text(LEFT, y - 8, "The black line is the target, and the grey bar is 1."))
    (DOC / "performance.svg").write_text("\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="840" height="{y + STEP}" '
        'font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"]))


if __name__ == "__main__":
    main()
