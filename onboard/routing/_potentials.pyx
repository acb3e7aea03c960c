"""Exact distances to the goal in eight metrics at once, from a customized hierarchy.

Lane 0 is time. Each other lane is the cost when a kWh has a set price and every link runs in its
cheaper mode. The lazy evaluation is Strasser and Zeitz's CH-Potentials. A descent's weight is below
0, which a hierarchy does not mind as long as no loop's is.
"""

from libc.math cimport INFINITY
from libc.string cimport memchr, memset

import numpy as np

PRICE_COUNT = LANE_COUNT - 1

cdef enum:
    UNSEEN
    DESCENDS_TO_GOAL  # to_goal holds the best path that only descends the hierarchy
    FINAL


cdef class Potentials:
    def __init__(self, road_map):
        self.state_link = road_map.state_link
        self.first_turn, self.turn_state = road_map.state_first_turn, road_map.turn_state
        self.up_first, self.up_head = road_map.up_first, road_map.up_head
        self.down_first, self.down_head = road_map.down_first, road_map.down_head
        self.down_slot = road_map.down_slot
        self.slot_first, self.slot_tail = road_map.slot_first, road_map.slot_tail
        count = len(self.up_head) + len(self.down_head) + len(self.state_link)
        self.memory = np.empty((count, LANE_COUNT), np.float32)
        self.up = <Lanes*>&self.memory[0, 0]
        self.down = self.up + self.up_head.shape[0]
        self.to_goal = self.down + self.down_head.shape[0]
        self.status = np.zeros(len(self.state_link), np.uint8)

    def customize(self, energy, double fuel_price, double time_price, kwh_prices):
        """Weigh the hierarchy, for rising prices of a kWh."""
        cdef int state, lane
        arrays = energy.closed.view(np.uint8), energy.time_s, energy.fuel_l_per_kwh, energy.cd_kwh
        if min(map(len, arrays)) <= np.max(self.state_link):
            raise ValueError("each link needs a time, a fuel and an energy")
        if energy.turn_kwh is not None and len(energy.turn_kwh) != len(self.turn_state):
            raise ValueError("each turn needs an energy")
        self.closed, self.time_s, self.fuel_l_per_kwh, self.kwh = arrays
        self.turn_kwh, self.turns_cost = energy.turn_kwh, energy.turn_kwh is not None
        self.fuel_price, self.time_price = fuel_price, time_price
        self.descent_kwh = energy.descent_kwh
        for lane in range(1, LANE_COUNT):
            self.kwh_price[lane] = kwh_prices[lane - 1]
        with nogil:
            for state in range(self.state_link.shape[0]):
                self.customize_row(state)

    cdef Stretch stretch(self, int state, double share, int turn) noexcept nogil:
        cdef int link = self.state_link[state]
        cdef Stretch part
        part.time_s = INFINITY if self.closed[link] else share * self.time_s[link]
        part.kwh = share * self.kwh[link]
        if self.turns_cost and turn != NO_TURN:
            part.kwh += self.turn_kwh[turn]
        part.fuel_cost = max(part.kwh, 0) * self.fuel_l_per_kwh[link] * self.fuel_price
        return part

    cdef Lanes weigh(self, Stretch stretch) noexcept nogil:
        cdef Lanes weights
        cdef int lane
        if stretch.time_s == INFINITY:
            return UNREACHABLE
        weights.lane[0] = <float>stretch.time_s
        for lane in range(1, LANE_COUNT):
            weights.lane[lane] = <float>(
                self.time_price * stretch.time_s
                + min(stretch.fuel_cost, self.kwh_price[lane] * stretch.kwh)
            )
        return weights

    cdef void customize_row(self, int state) noexcept nogil:
        """Weigh the arcs that leave `state`, given those of all lower states.

        This is a row of a sparse LU factorization, in (min, +).
        """
        cdef Lanes* row = self.to_goal
        cdef const Lanes* up = self.up
        cdef const int* up_head = &self.up_head[0]
        cdef Lanes to_lower, own
        cdef int arc, onward, lower
        for arc in range(self.down_first[state], self.down_first[state + 1]):
            row[self.down_head[arc]] = UNREACHABLE
        for arc in range(self.up_first[state], self.up_first[state + 1]):
            row[up_head[arc]] = UNREACHABLE
        for arc in range(self.first_turn[state], self.first_turn[state + 1]):
            if self.turns_cost or arc == self.first_turn[state]:
                own = self.weigh(self.stretch(state, 1, arc))
            row[self.turn_state[arc]] = own
        for arc in range(self.down_first[state], self.down_first[state + 1]):
            lower = self.down_head[arc]
            to_lower = row[lower]
            self.down[self.down_slot[arc]] = to_lower
            for onward in range(self.up_first[lower], self.up_first[lower + 1]):
                relax(&row[up_head[onward]], &to_lower, &up[onward])
        for arc in range(self.up_first[state], self.up_first[state + 1]):
            self.up[arc] = row[up_head[arc]]

    cdef void aim(self, const int[::1] states, const double[::1] fractions) noexcept nogil:
        """Set the goal: that fraction along any one of those states."""
        cdef unsigned char* status = &self.status[0]
        cdef unsigned char* found
        cdef int goal, slot, tail, state = -1, count = self.status.shape[0]
        cdef Lanes here
        memset(status, UNSEEN, count)
        for goal in range(states.shape[0]):
            here = self.weigh(self.stretch(states[goal], fractions[goal], NO_TURN))
            self.to_goal[states[goal]], status[states[goal]] = here, DESCENDS_TO_GOAL
        while True:
            found = <unsigned char*>memchr(status + state + 1, DESCENDS_TO_GOAL, count - state - 1)
            if found == NULL:
                return
            state = found - status
            here = self.to_goal[state]
            for slot in range(self.slot_first[state], self.slot_first[state + 1]):
                tail = self.slot_tail[slot]
                if status[tail] == UNSEEN:
                    status[tail], self.to_goal[tail] = DESCENDS_TO_GOAL, UNREACHABLE
                relax(&self.to_goal[tail], &here, &self.down[slot])

    cdef const Lanes* at(self, int state) noexcept nogil:
        """The distances from the start of `state` to the goal."""
        cdef unsigned char* status = &self.status[0]
        cdef const int* up_head = &self.up_head[0]
        cdef const Lanes* up = self.up
        cdef Lanes* to_goal = self.to_goal
        cdef Lanes best
        cdef int arc
        if status[state] != FINAL:
            best = to_goal[state] if status[state] == DESCENDS_TO_GOAL else UNREACHABLE
            for arc in range(self.up_first[state], self.up_first[state + 1]):
                if status[up_head[arc]] != FINAL:
                    self.at(up_head[arc])
                relax(&best, &up[arc], &to_goal[up_head[arc]])
            to_goal[state], status[state] = best, FINAL
        return &to_goal[state]
