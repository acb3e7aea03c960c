"""The paper's CRPTC: route and modes together, as a MILP (equation 6, and 9 with time)."""

import math

import numpy as np

from onboard.roads.graph import RoadMap
from onboard.routing.flow_network import flow_network
from onboard.routing.linear_program import LinearProgram
from onboard.routing.problem import Found, Problem


def solve_milp(road_map: RoadMap, problem: Problem) -> Found:
    """x says that an edge is driven, and z how much of it in CD.

    The paper's y appears in no cost, and its three inequalities reduce to z <= x.
    """
    network, program = flow_network(road_map, problem), LinearProgram()
    electric_cost = problem.weights.kwh_price * network.kwh
    x = program.add_columns(network.time_cost + network.fuel_cost, whole=True)
    z = program.add_columns(electric_cost - network.fuel_cost)

    supply = np.zeros(network.vertex_count)
    supply[[network.source, network.sink]] = 1, -1
    balance = program.add_rows(supply, supply)
    program.add_entries(balance[network.tail], x, 1.0)
    program.add_entries(balance[network.head], x, -1.0)
    only_if_driven = program.add_rows(-math.inf, np.zeros(len(x)))
    program.add_entries(only_if_driven, z, 1.0)
    program.add_entries(only_if_driven, x, -1.0)
    # In Wh, so that HiGHS's feasibility tolerance is no charge to speak of.
    battery = program.add_rows(-math.inf, 1000 * problem.battery_kwh)
    program.add_entries(battery, z, 1000 * network.kwh)
    if problem.longest_s < math.inf:
        program.add_entries(program.add_rows(-math.inf, problem.longest_s), x, network.time_s)

    values, bound, finished = program.solve(problem.deadline)
    route = None if values is None else network.route(network.path(values[x] > 0.5, network.source))
    return Found(route, max(bound, 0.0), finished)
