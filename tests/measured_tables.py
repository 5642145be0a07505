"""The manual's measured tables. Each is printed by its command, which with `--write` also puts it into its page."""

import re
import sys

from tests.builders import ROOT


def arguments():
    """Return the command's arguments but `--write`, which is only for a whole run."""
    others = [argument for argument in sys.argv[1:] if argument != "--write"]
    if others and "--write" in sys.argv:
        sys.exit("--write replaces a whole table, so it takes no other argument")
    return others


def with_table(page_text, name, lines):
    """Return a page in which the table between the two marks of that name is replaced."""
    marks = re.compile(rf"(<!-- measured: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, count = marks.subn(lambda match: match[1] + "\n" + "\n".join(lines) + "\n\n" + match[2], page_text)
    if count != 1:
        raise ValueError(f"the page has {count} tables named {name}")
    return text


def publish(page, name, headers, rows):
    """Print each row as soon as it is measured."""
    lines = [f"| {' | '.join(headers)} |", "|" + "---|" * len(headers)]
    print(*lines, sep="\n")
    for cells in rows:
        lines.append(f"| {' | '.join(map(str, cells))} |")
        print(lines[-1], flush=True)
    if "--write" in sys.argv:
        path = ROOT / "docs" / page
        path.write_text(with_table(path.read_text(encoding="utf-8"), name, lines), encoding="utf-8")
