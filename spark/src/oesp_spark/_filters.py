"""From Spark's filters to what oespctl is asked.

Spark applies every filter again to the rows, so a search may select too much, but never too little.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timezone

from pyspark.sql import datasource as ds

# Of a command line, whose size the kernel limits.
MOST_CHARACTERS = 20_000

EXACT = (ds.EqualTo, ds.EqualNullSafe, ds.In)
PARTIAL = (ds.StringContains, ds.StringStartsWith, ds.StringEndsWith)


@dataclass
class Search:
    """Each list within `texts`, `sources` and `hosts` is met by any one of its strings."""

    texts: list[list[str]] = field(default_factory=list)
    unwanted: list[str] = field(default_factory=list)
    sources: list[list[str]] = field(default_factory=list)
    hosts: list[list[str]] = field(default_factory=list)
    since: datetime | None = None
    until: datetime | None = None

    def narrow(self, condition: ds.Filter) -> None:
        """Takes on as much of a filter as oespctl can."""
        match condition:
            case ds.Not(ds.StringContains(("line",), text)) if _are_plain([text]):
                self.unwanted.append(text)
            case ds.GreaterThan(("time",), time) | ds.GreaterThanOrEqual(("time",), time):
                self._between(time, None)
            case ds.LessThan(("time",), time) | ds.LessThanOrEqual(("time",), time):
                self._between(None, time)
            case ds.EqualTo(("time",), time):
                self._between(time, time)
            case _ if isinstance(condition, EXACT + PARTIAL):
                values = (
                    list(condition.value) if isinstance(condition, ds.In) else [condition.value]
                )
                if _are_plain(values):
                    self._one_of(condition.attribute, values, isinstance(condition, EXACT))

    def _between(self, since: datetime | None, until: datetime | None) -> None:
        self.since = max(filter(None, [self.since, since]), default=None)
        self.until = min(filter(None, [self.until, until]), default=None)

    def _one_of(self, column: ds.ColumnPath, values: list[str], is_exact: bool) -> None:
        end = "" if is_exact else "*"
        match column:
            case ("line",):
                self.texts.append(values)
            case ("source",):
                escaped = (re.sub(r"[][*?{}\\]", r"\\\g<0>", value) for value in values)
                self.sources.append([f"*{value}{end}" for value in escaped])
            case ("host",):
                self.hosts.append(
                    [re.escape(v) if is_exact else f".*{re.escape(v)}.*" for v in values]
                )

    def __or__(self, other: "Search") -> "Search":
        """One that selects at least what either does."""
        if self == other:
            return self
        return Search(
            _either(self.texts, other.texts),
            [text for text in self.unwanted if text in other.unwanted],
            _either(self.sources, other.sources),
            _either(self.hosts, other.hosts),
            self.since and other.since and min(self.since, other.since),
            self.until and other.until and max(self.until, other.until),
        )

    def may_select(self, host: str, first: datetime, last: datetime) -> bool:
        """Whether a host's lines of these times need to be searched."""
        return (
            all(any(re.fullmatch(name, host) for name in names) for names in self.hosts)
            and (self.since is None or self.since <= last)
            and (self.until is None or first <= self.until)
        )

    def flags(self) -> list[str]:
        """For `oespctl query`."""
        first, *others = _rarest_first(self.texts) or [[""]]
        times = [("since", self.since), ("until", self.until)]
        return [
            *(f"--regexp={text}" for text in first),
            *(f"--and={texts[0]}" for texts in others if len(texts) == 1),
            *(f"--not={text}" for text in self.unwanted),
            *(f"--source={glob}" for globs in self.sources[:1] for glob in globs),
            *(
                f"--{flag}={time.astimezone(timezone.utc).isoformat()}"
                for flag, time in times
                if time
            ),
        ]


def _rarest_first(lists: list[list[str]]) -> list[list[str]]:
    """The longer a string is, the fewer lines have it."""
    return sorted(lists, key=lambda it: -min(map(len, it)))


def _either(ours: list[list[str]], theirs: list[list[str]]) -> list[list[str]]:
    if not (ours and theirs):
        return []
    both = sorted({*_rarest_first(ours)[0], *_rarest_first(theirs)[0]})
    return [both] if _are_plain(both) else []


def _are_plain(values: Sequence[object]) -> bool:
    """U+FFFD stands in a row for bytes that are not UTF-8, so the index does not have it."""
    texts = [value for value in values if isinstance(value, str)]
    return (
        0 < len(texts) == len(values)
        and sum(map(len, texts)) <= MOST_CHARACTERS
        and all(re.fullmatch("[^\0\n\ufffd]+", text) for text in texts)
    )
