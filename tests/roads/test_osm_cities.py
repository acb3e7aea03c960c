"""Routes on a real city, checked against its restrictions as read straight from the file."""

from itertools import pairwise

import numpy as np
import osmium

from onboard import NoRouteError, Router, open_map


def test_no_route_makes_a_banned_turn_in_portland(shared):
    path = shared / "maps/portland.osm.pbf"
    road_map = open_map(path)
    router = Router(road_map)
    ways, ends = road_map.link_id.astype(int), road_map.node_id.astype(int)
    start, end = ends[road_map.link_from], ends[road_map.link_to]
    checked = 0
    for relation in osmium.FileProcessor(path, osmium.osm.RELATION):
        member = {(m.role, m.type): m.ref for m in relation.members}
        if relation.tags.get("restriction") not in ("no_left_turn", "no_right_turn"):
            continue
        if "motorcar" in relation.tags.get("except", ""):
            continue
        if set(member) != {("from", "w"), ("via", "n"), ("to", "w")}:
            continue
        for before in np.flatnonzero((ways == member["from", "w"]) & (end == member["via", "n"])):
            for after in np.flatnonzero((ways == member["to", "w"]) & (start == end[before])):
                try:
                    plan = router.plan(f"node:{start[before]}", f"node:{end[after]}", 0, "fastest")
                except NoRouteError:
                    continue
                links = plan.route.links.tolist()
                assert (before, after) not in pairwise(links), relation.id
                checked += 1
    assert checked >= 100
