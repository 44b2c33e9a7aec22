"""The ``gprlib`` command."""

import argparse
import io
import os
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gprlib", description="Optimal preventive replacement.")
    reproduce = parser.add_subparsers(dest="command", required=True).add_parser(
        "reproduce",
        help="recompute what the five papers print",
        description="Recompute every printed number and checkable claim of the five papers. "
        "The exit status is 1 if any row has left its recorded status.",
    )
    reproduce.add_argument("--all", action="store_true", help="list the matching rows too")
    reproduce.add_argument(
        "--csv",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write every row as CSV, to FILE or else to standard output",
    )
    return parser


def _describe(row: Any) -> str:
    lines = [
        f"[{row.status}] {row.paper} | {row.source} | {row.item}",
        f"    printed {row.printed} | computed {row.computed} | tolerance {row.tolerance}",
    ]
    if row.reason:
        lines.append(textwrap.indent(textwrap.fill(row.reason, 92), "    "))
    return "\n".join(lines)


def _report(card: Any, everything: bool) -> str:
    from gprlib.papers.scorecard import summary

    listed = card if everything else card[(card.status != "matches") | (card.recorded != "matches")]
    totals = summary(card).rename_axis(index=None).to_string()
    return "\n\n".join([totals, *map(_describe, listed.itertuples())]) + "\n"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    target = None if options.csv in (None, "-") else Path(options.csv)
    if target is not None and (target.is_dir() or not target.parent.is_dir()):
        parser.error(f"--csv needs a file in a folder that exists, not {options.csv!r}")

    from gprlib.papers.scorecard import scorecard

    card = scorecard()
    if target is not None:
        try:  # the byte-order mark makes Excel read the Greek letters
            card.to_csv(target, index=False, encoding="utf-8-sig")
        except OSError as error:
            parser.error(f"cannot write {target}: {error.strerror}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows pipes default to a code page
        sys.stdout.reconfigure(encoding="utf-8")
    as_csv = options.csv == "-"
    text = card.to_csv(index=False, lineterminator="\n") if as_csv else _report(card, options.all)
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if moved := int((card.status != card.recorded).sum()):
        print(f"{moved} of {len(card)} rows left their recorded status.", file=sys.stderr)
    return 1 if moved else 0


if __name__ == "__main__":
    sys.exit(main())
