"""Turn a compressed file, seri-gen's or SZ's, back into float64."""

from __future__ import annotations

import argparse
import re

from seri_gen.cli.common import Outcome
from seri_gen.cli.info import add_threads_option
from seri_gen.files import require_distinct


def _block_range(text: str) -> slice:
    if not (match := re.fullmatch(r"(\d*):(\d*)|(\d+)", text, re.ASCII)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a block's number, or a range such as 100:200")
    start, stop, single = (int(number) if number else None for number in match.groups())
    if start is not None and stop is not None and stop < start:
        raise argparse.ArgumentTypeError(f"{text!r} ends before it starts")
    return slice(start, stop) if single is None else slice(single, single + 1)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="a compressed file")
    parser.add_argument(
        "-o", "--output", metavar="OUT", required=True, help=".npy, .npz, or else raw float64"
    )
    parser.add_argument("--class", dest="quartet_class", metavar="C", help="which, if the file has several")
    parser.add_argument(
        "--blocks", type=_block_range, metavar="START:STOP", help="only these, counted from 0"
    )
    add_threads_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.codec.reader import CompressedFile

    require_distinct(arguments.output, [arguments.input])
    with CompressedFile(arguments.input) as file:
        file.save(arguments.output, arguments.quartet_class, arguments.blocks, threads=arguments.threads)
        return Outcome(file.info(), f"Wrote {arguments.output}")
