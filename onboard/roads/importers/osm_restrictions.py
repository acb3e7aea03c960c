"""OpenStreetMap turn restrictions and barriers, as banned sequences of links."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from onboard.roads.draft import Draft
from onboard.roads.importers.osm_tags import CAR_CLASSES, Tags

Path = tuple[int, ...]


class Restriction(NamedTuple):
    kind: str  # such as "no_left_turn" or "only_straight_on"
    from_ways: list[str]
    via_nodes: list[str]
    via_ways: list[str]
    to_ways: list[str]


def kind_for_cars(tags: Tags) -> str | None:
    """The restriction that a relation puts on cars. A part-time one counts at all times."""
    if {part.strip() for part in tags.get("except", "").split(";")} & set(CAR_CLASSES):
        return None
    if tags.get("type") not in ("restriction", *(f"restriction:{v}" for v in CAR_CLASSES)):
        return None
    keys = [*(f"restriction:{vehicle}" for vehicle in CAR_CLASSES), "restriction"]
    for key in (*keys, *(f"{key}:conditional" for key in keys)):
        if key in tags:
            kind = tags[key].partition("@")[0].strip()
            return kind if kind.startswith(("no_", "only_")) and "on_red" not in kind else None
    return None


def add_bans(draft: Draft, restrictions: Iterable[Restriction], barriers: Iterable[str]) -> None:
    junctions = _Junctions(draft)
    for node in barriers:
        for arriving in junctions.arriving[node]:
            for leaving in junctions.exits(arriving):
                if not junctions.turns_round(arriving, leaving):
                    draft.bans.add((arriving, leaving))
    for restriction in restrictions:
        paths = junctions.paths(restriction)
        if not paths:
            draft.skipped["turn restrictions whose members are missing or do not join"] += 1
            continue
        draft.restriction_count += 1
        if restriction.kind.startswith("no_"):
            draft.bans.update(paths)
            continue
        allowed = {path[:length] for path in paths for length in range(1, len(path) + 1)}
        for begun in allowed.difference(paths):
            draft.bans.update({(*begun, link) for link in junctions.exits(begun[-1])} - allowed)


class _Junctions:
    def __init__(self, draft: Draft) -> None:
        self.links = draft.links
        self.leaving: dict[str, list[int]] = defaultdict(list)
        self.arriving: dict[str, list[int]] = defaultdict(list)
        self.of_way: dict[str, list[int]] = defaultdict(list)
        for index, link in enumerate(draft.links):
            self.leaving[link.from_node].append(index)
            self.arriving[link.to_node].append(index)
            self.of_way[link.source_id].append(index)

    def exits(self, link: int) -> list[int]:
        return self.leaving[self.links[link].to_node]

    def turns_round(self, link: int, onto: int) -> bool:
        return link != onto and self.links[link].shape == self.links[onto].shape

    def paths(self, restriction: Restriction) -> list[Path]:
        """Every sequence of links that leads from a `from` way through `via` onto a `to` way."""
        begun: list[Path] = [(link,) for way in restriction.from_ways for link in self.of_way[way]]
        if restriction.via_ways:
            begun = [path for start in begun for path in self._through(start, restriction.via_ways)]
        else:
            begun = [path for path in begun if self.links[path[0]].to_node in restriction.via_nodes]
        return [
            (*path, link)
            for path in begun
            for link in self.exits(path[-1])
            if self.links[link].source_id in restriction.to_ways
            and self._fits(restriction.kind, path[-1], link)
        ]

    def _fits(self, kind: str, link: int, onto: int) -> bool:
        """Where `from` and `to` are one way, the kind says whether the car turns round on it."""
        way = self.links[onto].source_id
        choices = sum(self.links[other].source_id == way for other in self.exits(link))
        if self.links[link].source_id != way or choices == 1:
            return True
        return self.turns_round(link, onto) == kind.endswith("u_turn")

    def _through(self, start: Path, ways: list[str]) -> list[Path]:
        """Continuations of `start` that use all of `ways` and nothing else, in any listed order."""
        found: list[Path] = []
        stack = [start]
        while stack and len(found) < 100:
            path = stack.pop()
            if {self.links[link].source_id for link in path[1:]} == set(ways):
                found.append(path)
            shapes = {self.links[link].shape for link in path}
            stack.extend(
                (*path, link)
                for link in self.exits(path[-1])
                if self.links[link].source_id in ways and self.links[link].shape not in shapes
            )
        return found
