"""Runs campaigns and prints tables of them, for planted-faults, grouping, recall and hunt."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Finding:
    """The first finding of a campaign, and what it took."""

    cases: int
    seconds: float
    kind: str
    script: Path


@dataclass(frozen=True)
class Hunter:
    """Runs tailcheck under the budget that the command line gave."""

    tailcheck: Path
    budget: list[str]
    out: Path

    def run(self, *arguments: str | Path) -> Any:
        """Gives the JSON report of one command. One that gives none ends the script."""
        command = [self.tailcheck, *arguments, "--json", "-"]
        try:
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        except OSError as error:
            stop(f"cannot run {self.tailcheck}: {error.strerror}; try `cargo build --release`")
        if done.returncode not in (0, 1, 2) or not done.stdout:
            stop(f"{' '.join(map(str, command))} exited with {done.returncode}:\n{done.stderr}")
        return json.loads(done.stdout)

    def fails(self, engine: str, *arguments: str | Path) -> bool:
        report = self.run(*arguments, "--engine", engine, "--out", self.folder())
        return bool(report["failed"])

    def faults(self) -> list[str]:
        names = [engine["name"] for engine in self.run("engines")["engines"]]
        return [name.removeprefix("faulty:") for name in names if name.startswith("faulty:")]

    def folder(self) -> Path:
        self.out.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=self.out))

    def hunt(self, seeds: int, engine: str, *options: str) -> Iterator[Finding | None]:
        """One campaign for each seed. Nothing is reduced, so the time is that of the search alone."""
        for seed in range(1, seeds + 1):
            search = ["fuzz", "--stop-on-first", "--no-reduce", "--seed", str(seed), *self.budget, *options]
            report = self.run(*search, "--engine", engine, "--out", self.folder())
            if report["findings"]:
                first = report["findings"][0]
                yield Finding(first["position"] + 1, report["seconds"], first["kind"], Path(first["file"]))
            else:
                yield None

    def reduce(self, engine: str, finding: Finding) -> Path:
        reduced = finding.script.with_suffix(".reduced.wast")
        command = [str(self.tailcheck), "reduce", str(finding.script), "-o", str(reduced), "--engine", engine]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if not reduced.exists():
            stop(f"{finding.script} was not reduced:\n{done.stderr}")
        return reduced


def stop(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def argument_parser(description: str | None, seconds: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these rows (default: all)")
    parser.add_argument("--seeds", type=int, default=5, help="campaigns for each row (default: 5)")
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--time", type=int, default=seconds, help=f"seconds a campaign (default: {seconds})")
    budget.add_argument("--cases", type=int, help="cases a campaign, in place of a time")
    parser.add_argument("--jobs", type=int, default=2, help="cases to run at once (default: 2)")
    parser.add_argument("--stock-seeds", type=int, help="the same for stock wasm-smith (default: as many)")
    parser.add_argument("--no-reduce", action="store_true", help="leave out the reduction of each finding")
    add_paths(parser)
    return parser


def add_paths(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tailcheck", type=Path, default=ROOT / "target/release/tailcheck", metavar="FILE")
    parser.add_argument("--out", type=Path, default=ROOT / "target/hunts", metavar="DIR", help="for findings")


def hunter(options: argparse.Namespace) -> Hunter:
    if options.seeds < 1:
        stop("--seeds must be at least 1")
    budget = ["--time", str(options.time)] if options.cases is None else ["--cases", str(options.cases)]
    budget += ["--jobs", str(options.jobs)]
    return Hunter(options.tailcheck, budget, options.out)


def select(names: Sequence[str], known: Sequence[str]) -> Sequence[str]:
    for name in names:
        if name not in known:
            stop(f"no row is called {name!r}; the rows are {', '.join(known)}")
    return names or known


def lines(script: Path) -> int:
    """The length of a finding without its header."""
    return sum(1 for line in script.read_text().splitlines() if line.strip() and not line.startswith(";;"))


def spread(values: Sequence[float], digits: int = 0) -> str:
    """The median, then the largest."""
    return f"{statistics.median(values):.{digits}f} / {max(values):.{digits}f}" if values else "–"


def columns(results: Sequence[Finding | None]) -> list[str]:
    """How many campaigns had a finding, and the cases and seconds that those took."""
    found = [finding for finding in results if finding]
    cases, seconds = [finding.cases for finding in found], [finding.seconds for finding in found]
    return [f"{len(found)} of {len(results)}", spread(cases), spread(seconds, 1)]


def kinds(results: Sequence[Finding | None]) -> str:
    return ", ".join(sorted({finding.kind for finding in results if finding}))


def stock_columns(hunter: Hunter, options: argparse.Namespace, engine: str) -> list[str]:
    seeds = options.seeds if options.stock_seeds is None else options.stock_seeds
    return columns(list(hunter.hunt(seeds, engine, "--generator", "stock-smith")))


def print_head(first: str) -> None:
    search = ["Found", "Cases", "Seconds"]
    head = [first, "Kind", *search, "Lines", *(f"Stock: {title.lower()}" for title in search)]
    print("Each pair of numbers is the median and the largest.\n")
    print_row(head)
    print_row(["---"] * len(head))


def print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def examine(
    hunter: Hunter, results: Sequence[Finding | None], faulty: str, sound: str, options: argparse.Namespace
) -> tuple[list[int], list[str]]:
    """The length of each reduced finding, and whatever is amiss: each must fail on one engine only."""
    sizes, problems = [], []
    for seed, finding in enumerate(results, start=1):
        if finding is None:
            problems.append(f"seed {seed} finds nothing on {faulty}")
        elif not options.no_reduce:
            reduced = hunter.reduce(faulty, finding)
            sizes.append(lines(reduced))
            if not hunter.fails(faulty, "repro", reduced):
                problems.append(f"{reduced} passes on {faulty}")
            if hunter.fails(sound, "repro", reduced):
                problems.append(f"{reduced} fails on {sound} too")
    return sizes, problems


def conclude(problems: Sequence[str]) -> int:
    for problem in problems:
        print(f"FAIL {problem}", file=sys.stderr)
    return 1 if problems else 0
