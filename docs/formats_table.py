"""Write the lists of formats in reading.md from the code: python docs/formats_table.py"""

import re
import textwrap
from pathlib import Path

from sktremor.io.formats import FORMATS, UNREAD

PAGE = Path(__file__).with_name("reading.md")


def table(header, rows):
    lines = ["| " + " | ".join(row) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def format_row(format_):
    is_real = any(re.search(r"\breal (file|export)", source) for source in format_.sources)
    title = format_.title + "†" * is_real + (f" (extra `{format_.extra}`)" if format_.extra else "")
    units = ", ".join(format_.units.values()).replace("^2", "²").replace("uT", "µT") or "stated"
    return [title, f"`{format_.name}`", format_.known_by, units]


def with_tables(page):
    """Return the page with each table between its two markers."""
    formats = sorted(
        FORMATS, key=lambda format_: (format_.name == "generic", format_.title.lower())
    )
    unread = [suffix for format_ in UNREAD for suffix in format_.suffixes]
    tables = {
        "formats": table(
            ["Device or format", "`format=`", "Known by", "Units"],
            map(format_row, formats),
        ),
        "unread": textwrap.fill(", ".join(f"`{suffix}`" for suffix in sorted(unread)) + ".", 100),
    }
    return re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n\n{tables[found[1]]}\n\n<!-- end -->",
        page,
        flags=re.S,
    )


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
