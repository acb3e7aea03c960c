"""One best-first label search for every planner, guided by exact potentials.

A label is a path to the start of a state. Its lane j holds what the path costs if a kWh had that
lane's price. By LP duality, the best mode plan on a path with E kWh costs the largest, over all
prices, of `value - (price - real price) * E`. Adding the potentials bounds every way of finishing
the path, so the first finished label to leave the queue is the optimum, if the lanes include its
prices. With any other lanes, it still gives a lower bound.

The values are a concave function of the price, whose slope is the charge used. Where that would
pass empty or full, the slope is cut to the limit.
"""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from onboard.routing._potentials cimport LANE_COUNT, NO_TURN, Lanes, Potentials, Stretch

import numpy as np

cpdef enum Rule:
    FASTEST
    BATTERY_FIRST  # the paper's CDF
    BEST_MODES  # the paper's CRPTC

cdef enum:
    NONE = -1
    BEATEN = -2
    MOST_LANES = 32

MOST_PRICES = MOST_LANES

# Potentials are sums of 32-bit floats, a few hundred deep at most. This keeps them lower bounds.
cdef double ROUNDING = 1e-5
cdef double SAME = 1e-12

cdef struct Label:
    double time_s, used_kwh
    int state, parent, start
    int rival  # the next label of the same state, NONE, or BEATEN once dominated
    int goal  # NONE until the path is finished
    double value[MOST_LANES]  # only the lanes in use are stored

cdef struct Lane:
    double price
    double offset  # turns its value into a bound
    int below  # its potential lies between this lane of the potentials and the next
    double above_share

cdef struct Entry:
    double bound
    int label


cdef class Search:
    cdef Potentials potentials
    cdef char* labels
    cdef size_t label_bytes, store_bytes
    cdef Entry* queue
    cdef readonly int label_count
    cdef int queue_size, capacity
    cdef int best  # the best finished label
    cdef int[::1] first_label
    cdef const int[::1] goal_states
    cdef const double[::1] goal_fractions
    cdef Rule rule
    cdef double battery_kwh, room_kwh, cutoff, time_limit_s, time_refund, regret
    cdef Lane lanes[MOST_LANES]
    cdef int lane_count, real_lane

    def __init__(self, Potentials potentials):
        self.potentials = potentials
        self.first_label = np.full(len(potentials.state_link), NONE, np.int32)

    def __dealloc__(self):
        free(self.labels)
        free(self.queue)

    def aim(self, const int[::1] states, const double[::1] fractions):
        """Set the goal for the runs that follow, until the potentials are customized again."""
        self.goal_states, self.goal_fractions = states, fractions
        with nogil:
            self.potentials.aim(states, fractions)

    def run(
        self,
        Rule rule,
        const int[::1] start_states,
        const double[::1] start_fractions,
        const double[::1] start_penalties_s,
        const double[::1] prices,
        double battery_kwh,
        double room_kwh,
        double penalty_price,
        double regret,
        double cutoff,
        double time_limit_s,
        double time_refund,
        double deadline,
        int label_limit,
    ):
        """Returns a lower bound, whether the search finished, and the best path under `cutoff`.

        A path is (start, states, goal), or None. `prices` rise, include the potentials' first,
        which is the real one, and do not pass their last. `regret` is the most that a kWh can cost
        above the fuel that it replaces. `time_refund` is the part of the potentials' price of time
        that is only the Lagrange multiplier of `time_limit_s`.
        """
        cdef Label label
        cdef int index, lane
        cdef bint finished
        if not 0 < prices.shape[0] <= MOST_LANES:
            raise ValueError("too many prices, or none")
        self.rule, self.regret = rule, regret
        self.battery_kwh, self.room_kwh = battery_kwh, room_kwh
        self.cutoff, self.time_limit_s, self.time_refund = cutoff, time_limit_s, time_refund
        self.best = NONE
        with nogil:
            for index in range(self.label_count):
                self.first_label[self.label(index).state] = NONE
            self.label_count = self.queue_size = 0
            self.set_lanes(prices)
            for index in range(start_states.shape[0]):
                label.time_s, label.used_kwh = start_penalties_s[index], 0
                for lane in range(self.lane_count):
                    label.value[lane] = label.time_s * (penalty_price + self.potentials.time_price)
                label.state, label.start = start_states[index], index
                self.expand(&label, NONE, start_fractions[index])
            finished = self.settle(deadline, label_limit)
        bound = self.cutoff if finished else self.queue[0].bound
        if self.best == NONE:
            return bound, finished, None
        cdef Label* last = self.label(self.best)
        states, index = [], last.parent
        while index != NONE:
            states.append(self.label(index).state)
            index = self.label(index).parent
        states.append(start_states[last.start])
        return bound, finished, (last.start, states[::-1], last.goal)

    cdef void set_lanes(self, const double[::1] prices) noexcept nogil:
        """The potentials are concave in the price, so a straight line between two stays below."""
        cdef const double* known = self.potentials.kwh_price  # the first is 0
        cdef double price, gap
        cdef int lane, below = 0
        self.lane_count, self.real_lane = prices.shape[0], 0
        self.label_bytes = sizeof(Label) - (MOST_LANES - self.lane_count) * sizeof(double)
        self.capacity = min(self.capacity, <int>(self.store_bytes // self.label_bytes))
        for lane in range(self.lane_count):
            price = prices[lane]
            while below < LANE_COUNT - 2 and known[below + 1] < price:
                below += 1
            gap = known[below + 1] - known[below]
            self.lanes[lane] = Lane(
                price,
                (known[1] - price) * (self.battery_kwh if price > known[1] else -self.room_kwh),
                below,
                (price - known[below]) / gap if gap else 1,
            )
            self.real_lane += price < known[1]

    cdef inline Label* label(self, int index) noexcept nogil:
        return <Label*>(self.labels + index * self.label_bytes)

    cdef bint settle(self, double deadline, int label_limit) except -1 nogil:
        """Expand labels until a finished one leads the queue. False if a limit comes first."""
        cdef int index, steps = 0
        cdef timespec now
        cdef Label label
        while self.queue_size and self.queue[0].bound < self.cutoff:
            if self.label_count >= label_limit:
                return False
            if steps % 64 == 0 and deadline < INFINITY:
                clock_gettime(CLOCK_MONOTONIC, &now)
                if now.tv_sec + 1e-9 * now.tv_nsec >= deadline:
                    return False
            steps += 1
            index = self.queue[0].label
            self.pop()
            if self.label(index).rival != BEATEN:
                memcpy(&label, self.label(index), self.label_bytes)  # the store may move
                self.expand(&label, index, 0)
        return True

    cdef int expand(self, Label* label, int index, double fraction) except -1 nogil:
        """Drive the label's link from `fraction`: to the goal if it is there, and to each turn."""
        cdef int goal, turn, state = label.state
        cdef double share
        cdef Label onward
        label.parent = index
        for goal in range(self.goal_states.shape[0]):
            share = self.goal_fractions[goal] - fraction
            if self.goal_states[goal] == state and share >= 0:
                self.drive(label, &onward, self.potentials.stretch(state, share, NO_TURN))
                onward.goal = goal
                self.offer(&onward)
        for turn in range(self.potentials.first_turn[state], self.potentials.first_turn[state + 1]):
            if self.potentials.turns_cost or turn == self.potentials.first_turn[state]:
                self.drive(label, &onward, self.potentials.stretch(state, 1 - fraction, turn))
            onward.state, onward.goal = self.potentials.turn_state[turn], NONE
            self.offer(&onward)
        return 0

    cdef void drive(self, const Label* label, Label* onward, Stretch stretch) noexcept nogil:
        cdef const Lane* lanes = self.lanes
        cdef double* value = onward.value
        cdef double kwh = stretch.kwh, cost = self.potentials.time_price * stretch.time_s
        cdef int lane
        onward.state, onward.parent, onward.start = label.state, label.parent, label.start
        onward.time_s, onward.used_kwh = label.time_s + stretch.time_s, 0
        if self.rule == BEST_MODES:
            for lane in range(self.lane_count):
                value[lane] = label.value[lane] + cost
                value[lane] += min(stretch.fuel_cost, lanes[lane].price * kwh)
            if kwh < 0:
                for lane in range(1, self.lane_count):
                    cost = (lanes[lane].price - lanes[lane - 1].price) * self.room_kwh
                    value[lane] = max(value[lane], value[lane - 1] - cost)
            elif self.potentials.descent_kwh:
                for lane in range(self.lane_count - 1, 0, -1):
                    cost = (lanes[lane].price - lanes[lane - 1].price) * self.battery_kwh
                    value[lane - 1] = max(value[lane - 1], value[lane] - cost)
        elif self.rule == BATTERY_FIRST:  # equation 2b
            kwh = min(max(kwh, -self.room_kwh - label.used_kwh), self.battery_kwh - label.used_kwh)
            if 0 < stretch.kwh > kwh:
                cost += stretch.fuel_cost * (1 - kwh / stretch.kwh)
            onward.used_kwh = label.used_kwh + kwh
            for lane in range(self.lane_count):
                value[lane] = label.value[lane] + cost + lanes[lane].price * kwh

    cdef double bound(self, const Label* label) noexcept nogil:
        """The least objective of any path that begins as `label` does."""
        cdef const Lanes* exact = self.potentials.at(label.state)
        cdef const Lane* lane
        cdef double rest[LANE_COUNT]
        cdef double weight = label.goal == NONE, least = -INFINITY, value, swing
        cdef double rest_s = weight * (1 - ROUNDING) * exact.lane[0], time_s = label.time_s + rest_s
        cdef int index
        if not time_s < self.time_limit_s:
            return INFINITY
        if self.rule == FASTEST:
            return time_s
        rest[0] = self.potentials.time_price * rest_s
        for index in range(1, LANE_COUNT):
            value = exact.lane[index]
            swing = 2 * self.potentials.descent_kwh * self.potentials.kwh_price[index]
            rest[index] = weight * (value - ROUNDING * (fabs(value) + swing))
        for index in range(self.lane_count):
            lane = &self.lanes[index]
            value = rest[lane.below] + lane.above_share * (rest[lane.below + 1] - rest[lane.below])
            least = max(least, label.value[index] + value + lane.offset)
        if self.time_refund:
            least -= self.time_refund * (self.time_limit_s if label.goal == NONE else time_s)
        return least

    cdef bint dominates(self, const Label* one, const Label* other) noexcept nogil:
        """Whether `one` is at least as good as `other`, however the trip goes on."""
        cdef double slower_s = one.time_s - other.time_s
        cdef double margin = SAME + self.time_refund * slower_s
        cdef int lane
        if self.rule == FASTEST:
            return slower_s <= 0
        if self.time_limit_s < INFINITY and slower_s > SAME:
            return False
        for lane in range(self.lane_count):
            if one.value[lane] - other.value[lane] > margin:
                return False
        # Battery-first must spend what it has, so more charge is a burden where fuel is cheaper.
        margin -= self.regret * (other.used_kwh - one.used_kwh)
        return one.value[self.real_lane] - other.value[self.real_lane] <= margin

    cdef int offer(self, Label* label) except -1 nogil:
        """Queue the label, unless the cutoff or a rival rules it out."""
        cdef double bound = self.bound(label)
        cdef int* link = &self.first_label[label.state]
        cdef Label* rival
        cdef int position
        if not bound < self.cutoff:
            return 0
        if label.goal != NONE:
            self.cutoff, self.best, label.rival = bound, self.label_count, NONE
        else:
            while link[0] != NONE:
                rival = self.label(link[0])
                if self.dominates(rival, label):
                    return 0
                if self.dominates(label, rival):
                    link[0], rival.rival = rival.rival, BEATEN
                else:
                    link = &rival.rival
            label.rival = self.first_label[label.state]
        if self.label_count == self.capacity:
            self.grow()
        if label.goal == NONE:
            self.first_label[label.state] = self.label_count
        memcpy(self.label(self.label_count), label, self.label_bytes)
        position = self.queue_size
        while position and self.queue[(position - 1) // 2].bound > bound:
            self.queue[position] = self.queue[(position - 1) // 2]
            position = (position - 1) // 2
        self.queue[position] = Entry(bound, self.label_count)
        self.queue_size += 1
        self.label_count += 1
        return 0

    cdef void pop(self) noexcept nogil:
        cdef int position = 0, child = 1
        self.queue_size -= 1
        cdef Entry last = self.queue[self.queue_size]
        while child < self.queue_size:
            if child + 1 < self.queue_size and self.queue[child + 1].bound < self.queue[child].bound:
                child += 1
            if last.bound <= self.queue[child].bound:
                break
            self.queue[position] = self.queue[child]
            position, child = child, 2 * child + 1
        self.queue[position] = last

    cdef int grow(self) except -1 nogil:
        cdef size_t capacity = 2 * self.capacity + 4096
        cdef void* labels = realloc(self.labels, capacity * self.label_bytes)
        cdef void* queue = realloc(self.queue, capacity * sizeof(Entry))
        if labels:
            self.labels, self.store_bytes = <char*>labels, capacity * self.label_bytes
        self.queue = <Entry*>queue if queue else self.queue
        if not (labels and queue):
            raise MemoryError("the route search ran out of memory")
        self.capacity = capacity
        return 0
