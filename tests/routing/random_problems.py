"""Small random networks, and a slow, obvious solver that shares no code with the planners."""

import random
from itertools import pairwise

import numpy as np

from onboard import Prices, Router
from onboard.roads.assemble import assemble
from onboard.roads.draft import Draft, DraftLink
from tests.small_maps import degrees

MI_PER_KWH, MI_PER_GAL = (4.14, 4.39, 3.14), (47.11, 49.03, 28.88)


class RandomProblem:
    """A ladder of junctions with parallel links, back links, closures and banned sequences."""

    def __init__(self, seed):
        chance = random.Random(seed)
        count = chance.randint(4, 7)
        nodes = {str(n): degrees(chance.uniform(0, 9), chance.uniform(0, 9)) for n in range(count)}
        draft = self.draft = Draft("random", "generated", nodes)
        pairs = [pair for pair in pairwise(range(count)) for _ in range(chance.randint(1, 3))]
        pairs += [chance.sample(range(count), 2) for _ in range(chance.randint(1, 4))]
        self.speeds = []
        for start, end in pairs:
            factor = chance.choice([0.3, 0.45, 0.6, 0.7, 0.9, 1.0] * 4 + [0.0] * (start > 0))
            # Congested links are shorter, so that which is best depends on the charge.
            length = chance.uniform(900, 1100) * abs(end - start) * (0.7 if factor <= 0.5 else 1)
            shape = draft.add_shape([nodes[str(start)], nodes[str(end)]])
            free = chance.uniform(8, 30)
            draft.links.append(DraftLink("", str(start), str(end), shape, free, length_m=length))
            self.speeds.append(free * factor)
        for _ in range(chance.choice([0, 0, 3, 6])):
            ban = [chance.randrange(len(pairs))]
            for _ in range(chance.randint(1, 3)):
                onward = [n for n, pair in enumerate(pairs) if pair[0] == pairs[ban[-1]][1]]
                ban += chance.sample(onward, min(1, len(onward)))
            if len(ban) > 1:
                draft.bans.add(tuple(ban))
        self.goal = str(count - 1)
        self.battery_kwh = chance.choice(
            [0, 10, *(chance.uniform(0, 0.17 * count) for _ in "abcd")]
        )
        self.alpha = chance.choice([0, 0, 0.05, 0.3, 0.9])
        self.kwh_price = chance.choice([0.114, 0.114, 0.114, 0, 0.27, 0.4])
        self.router = Router(
            assemble(draft),
            speeds_mps=np.array(self.speeds),
            prices=Prices(electricity_per_kwh=self.kwh_price),
            energy_model="cycles",
            alpha=self.alpha,
        )

    def plan(self, planner, **options):
        return self.router.plan("node:0", f"node:{self.goal}", self.battery_kwh, planner, **options)

    def link(self, number):
        """Its time, fuel cost and kWh."""
        link = self.draft.links[number]
        factor, miles = self.speeds[number] / link.free_speed_mps, link.length_m / 1609.344
        kind = 2 if factor <= 0.5 else 1 if factor < 0.75 else 0
        return (
            link.length_m / self.speeds[number],
            2.75 * miles / MI_PER_GAL[kind],
            miles / MI_PER_KWH[kind],
        )

    def routes(self, route=(), node="0"):
        """Every legal route. Only a ban can make it worth coming back to a link."""
        if node == self.goal:
            yield route
            return
        inside_bans = {link for ban in self.draft.bans for link in ban[1:-1]}
        for number, link in enumerate(self.draft.links):
            longer = (*route, number)
            allowed = link.from_node == node and self.speeds[number] > 0 and len(route) < 12
            allowed = allowed and route.count(number) <= (number in inside_bans)
            if allowed and not any(longer[-len(ban) :] == ban for ban in self.draft.bans):
                yield from self.routes(longer, link.to_node)

    def totals(self, route, best_modes):
        """Cost and time."""
        links, left, cost = [self.link(number) for number in route], self.battery_kwh, 0
        for _, fuel, kwh in sorted(links, key=lambda x: -x[1] / x[2]) if best_modes else links:
            used = 0 if best_modes and fuel < self.kwh_price * kwh else min(left, kwh)
            cost, left = cost + self.kwh_price * used + fuel * (1 - used / kwh), left - used
        return cost, sum(link[0] for link in links)

    def objective(self, cost, time_s):
        """Equation 8 of the paper."""
        links = [self.link(number) for number, speed in enumerate(self.speeds) if speed]
        most_s = max(link[0] for link in links)
        most_cost = max(max(fuel, self.kwh_price * kwh) for _, fuel, kwh in links)
        return self.alpha * time_s / most_s + (1 - self.alpha) * cost / most_cost
