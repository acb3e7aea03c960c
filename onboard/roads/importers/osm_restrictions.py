"""OpenStreetMap turn restrictions and barriers, as banned sequences of links."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from onboard.roads.draft import Draft
from onboard.roads.importers.osm_conditions import values_at_times
from onboard.roads.importers.osm_tags import CAR_CLASSES, Tags

Path = tuple[int, ...]
_MOST_STEPS = 10_000  # through the via ways of one restriction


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
    kinds = [tags[key].strip() for key in keys if key in tags][:1]
    kinds += [kind for key in keys for kind in values_at_times(tags.get(f"{key}:conditional", ""))]
    bans = (kind for kind in kinds if kind.startswith(("no_", "only_")) and "on_red" not in kind)
    return next(bans, None)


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
            draft.skipped[f"turn restrictions {junctions.fault(restriction)}"] += 1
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

    def fault(self, restriction: Restriction) -> str:
        """Why it has no paths."""
        _, from_ways, via_nodes, via_ways, to_ways = restriction
        if not (from_ways and to_ways and (via_nodes or via_ways)):
            return "that lack a from, a via or a to"
        if not all(self.of_way[way] for way in (*from_ways, *via_ways, *to_ways)):
            return "on a road that is outside the extract, or not for cars"
        return "whose members do not join in a direction that cars may drive"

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
        for _ in range(_MOST_STEPS):
            if not stack:
                break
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
