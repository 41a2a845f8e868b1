"""The `beds` of a graph: single beds, and counted groups."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flowgraph.graph.problems import Place, Problems
from flowgraph.graph.values import NOTHING, Value

KEYS = ("id", "count", "params", "nodes", "host")

MAX_BEDS = 100_000
MAX_ID_LENGTH = 255

_NUMBER = re.compile(r"\{n(?::(0?\d))?\}")


@dataclass(frozen=True)
class Group:
    """One entry of `beds`. With a count, `id` is a pattern such as `bay-{n:02}`."""

    id: str
    place: Place
    count: int | None = None
    params: Value = NOTHING
    nodes: Value = NOTHING
    host: Value = NOTHING

    def members(self) -> Iterator[tuple[str, int]]:
        """Each bed's id, and its number within the group."""
        if self.count is None:
            yield self.id, 1
        for number in range(1, (self.count or 0) + 1):
            yield _numbered(self.id, number), number


def _numbered(pattern: str, number: int) -> str:
    return _NUMBER.sub(lambda field: format(number, field[1] or ""), pattern)


def read_groups(beds: Value, total: int | None, problems: Problems) -> list[Group]:
    """The groups of a graph, resized to `total` beds if that is given."""
    if beds.data is None or type(beds.data) is int:
        count = 1 if beds.data is None else beds.whole_number("beds", problems, 1, MAX_BEDS)
        groups = [Group("bed-{n:02}", beds.place, count or 1)]
    else:
        if not beds.items():
            problems.add(beds.place, "the list of beds is empty; leave it out to have one bed")
        groups = [group for entry in beds.items() if (group := _read_group(entry, problems))]

    if total is not None and Value.of(total, Place("--beds")).whole_number("it", problems, 1, MAX_BEDS):
        groups = _resized(groups, total, problems)
    if sum(group.count or 1 for group in groups) > MAX_BEDS:
        problems.stop(beds.place, f"a graph may have {MAX_BEDS:,} beds")

    seen: set[str] = set()
    for group in groups:
        ids = [bed for bed, _ in group.members()]
        if repeated := next((bed for bed in ids if bed in seen), None):
            problems.add(group.place, f"there is already a bed {repeated}; give each its own id")
        seen.update(ids)
    return groups


def _read_group(entry: Value, problems: Problems) -> Group | None:
    fields = entry.entries("a bed", problems, KEYS) if isinstance(entry.data, dict) else {"id": entry}
    if "id" not in fields:
        problems.add(entry.place, "a bed needs an `id`")
        return None
    place = fields["id"].place
    name = fields["id"].name("a bed's id", problems) or "?"
    if len(name) > MAX_ID_LENGTH or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        problems.add(place, f"a bed's id may have {MAX_ID_LENGTH} characters, none of them a control character")

    count = fields["count"].whole_number("count", problems, 0, MAX_BEDS) if "count" in fields else None
    if count is not None and not _NUMBER.search(name):
        name += "-{n:02}"
    return Group(name, place, count, *(fields.get(key, NOTHING) for key in ("params", "nodes", "host")))


def _resized(groups: list[Group], total: int, problems: Problems) -> list[Group]:
    """Single beds are kept, first ones first. The counted groups share the rest in their present proportions."""
    singles = [group for group in groups if group.count is None]
    if total <= len(singles):
        return singles[:total]
    if len(singles) == len(groups):
        problems.add(Place("--beds"), f"the graph names {len(groups)} beds, and has no group with a `count` to enlarge")
        return groups

    places = total - len(singles)
    weight = sum(max(group.count, 1) for group in groups if group.count is not None)
    resized = []
    for group in groups:
        if group.count is not None:
            share = round(places * max(group.count, 1) / weight)
            places, weight = places - share, weight - max(group.count, 1)
            group = replace(group, count=share)
        resized.append(group)
    return resized
