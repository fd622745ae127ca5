"""Reads recall/bugs.toml, the rows of the recall benchmark, and deals them into halves."""

import hashlib
import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

import campaigns

TABLE = campaigns.ROOT / "recall/bugs.toml"


class Half(StrEnum):
    FIRST = "first"
    SECOND = "second"


@dataclass(frozen=True)
class Release:
    """A release, and the way in which tailcheck runs it."""

    package: str
    """Its name for scripts/install-engines."""
    way: str
    template: str

    def __str__(self) -> str:
        return f"{self.way} {self.package}"

    def engine(self, installed: Path) -> str:
        """The argument of --engine."""
        return self.template.replace("{release}", str(installed / self.package))


@dataclass(frozen=True)
class Bug:
    name: str
    report: str
    script: Path
    bad: Release
    good: Release
    kinds: tuple[str, ...]
    needs: tuple[re.Pattern[str], ...]
    lacks: tuple[re.Pattern[str], ...]
    batch: int
    studied: bool
    half: Half

    def fits(self, kind: str, script: str, actual: str) -> bool:
        """Whether a failure has this bug's marks, in the script's code or in what the engine did."""
        text = re.sub(r";;.*", "", script) + actual
        return (
            kind in self.kinds
            and all(pattern.search(text) for pattern in self.needs)
            and not any(pattern.search(text) for pattern in self.lacks)
        )


def deal(bugs: Sequence[Bug], seed: int) -> dict[str, Half]:
    """Shuffles each batch, and gives each bug to the smaller half. A later batch moves no earlier bug."""

    def place(bug: Bug) -> tuple[int, bool, bytes]:
        return bug.batch, not bug.studied, hashlib.sha256(f"{seed} {bug.name}".encode()).digest()

    halves: dict[str, Half] = {}
    for bug in sorted(bugs, key=place):
        sizes = Counter(halves.values())
        halves[bug.name] = Half.FIRST if bug.studied else min(Half, key=lambda half: sizes[half])
    return halves


def read_bug(name: str, row: dict[str, Any], ways: dict[str, str]) -> Bug:
    def release(text: str) -> Release:
        way, package = text.split()
        return Release(package, way, ways[way])

    bug = Bug(
        name=name,
        report=row.pop("report"),
        script=campaigns.ROOT / row.pop("script", f"recall/{name}.wast"),
        bad=release(row.pop("bad")),
        good=release(row.pop("good")),
        kinds=tuple(row.pop("kinds")),
        needs=tuple(map(re.compile, row.pop("needs"))),
        lacks=tuple(map(re.compile, row.pop("lacks", []))),
        batch=row.pop("batch"),
        studied=row.pop("studied", False),
        half=Half(row.pop("half")),
    )
    if row:
        raise ValueError(f"unknown keys: {', '.join(row)}")
    if not bug.script.is_file():
        raise ValueError(f"{bug.script} is missing")
    return bug


def load() -> list[Bug]:
    """All rows. A malformed one, or one in the wrong half, ends the script."""
    try:
        table = tomllib.loads(TABLE.read_text())
        seed, ways, rows = table["seed"], table["ways"], table["bugs"]
    except KeyError as error:
        campaigns.stop(f"{TABLE}: there is no key {error}")
    except (OSError, tomllib.TOMLDecodeError) as error:
        campaigns.stop(f"{TABLE}: {error}")
    bugs = []
    for name, row in rows.items():
        try:
            bugs.append(read_bug(name, row, ways))
        except KeyError as error:
            campaigns.stop(f"{TABLE}: {name}: there is no key or way {error}")
        except (ValueError, re.error) as error:
            campaigns.stop(f"{TABLE}: {name}: {error}")
    halves = deal(bugs, seed)
    if moved := [f"{bug.name} to the {halves[bug.name]}" for bug in bugs if bug.half != halves[bug.name]]:
        campaigns.stop(f"{TABLE}: the shuffle deals {', '.join(moved)} half")
    return bugs
