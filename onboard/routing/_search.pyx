"""One best-first label search for every planner, guided by exact potentials.

A label is a path to the start of a state. Its lane j holds what the path costs if a kWh had that
lane's price. By LP duality, the best mode plan on a path with E kWh costs the largest, over the
lanes, of `value[j] - (price[j] - real price) * E`. Adding the potentials bounds every way of
finishing the path, so the first finished label to leave the queue is the optimum.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport free, realloc
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from onboard.routing._potentials cimport LANE_COUNT, Lanes, Potentials, Stretch

import numpy as np

cpdef enum Rule:
    FASTEST
    BATTERY_FIRST  # the paper's CDF
    BEST_MODES  # the paper's CRPTC

cdef enum:
    NONE = -1
    BEATEN = -2

# Potentials are sums of 32-bit floats, a few hundred deep at most. This keeps them lower bounds.
cdef double ROUNDED_DOWN = 1 - 1e-5
cdef double SAME = 1e-12

cdef struct Label:
    double value[LANE_COUNT]  # lane 0 is time
    double used_kwh
    int state, parent, start
    int rival  # the next label of the same state, NONE, or BEATEN once dominated
    int goal  # NONE until the path is finished

cdef struct Entry:
    double bound
    int label


cdef class Search:
    cdef Potentials potentials
    cdef Label* labels
    cdef Entry* queue
    cdef readonly int label_count
    cdef int queue_size, capacity
    cdef int best  # the best finished label
    cdef int[::1] first_label
    cdef const int[::1] goal_states
    cdef const double[::1] goal_fractions
    cdef Rule rule
    cdef double battery_kwh, cutoff, time_limit_s, time_refund, regret
    cdef double battery_worth[LANE_COUNT]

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
        double battery_kwh,
        double penalty_price,
        double regret,
        double cutoff,
        double time_limit_s,
        double time_refund,
        double deadline,
        int label_limit,
    ):
        """Returns a lower bound, whether the search finished, and the best path under `cutoff`.

        A path is (start, states, goal), or None. `regret` is the most that a kWh can cost above
        the fuel that it replaces. `time_refund` is the part of the potentials' price of time that
        is only the Lagrange multiplier of `time_limit_s`.
        """
        cdef Potentials potentials = self.potentials
        cdef Label label
        cdef int index, lane
        cdef bint finished
        self.rule, self.battery_kwh, self.regret = rule, battery_kwh, regret
        self.cutoff, self.time_limit_s, self.time_refund = cutoff, time_limit_s, time_refund
        self.best = NONE
        with nogil:
            for index in range(self.label_count):
                self.first_label[self.labels[index].state] = NONE
            self.label_count = self.queue_size = 0
            for index in range(start_states.shape[0]):
                label.value[0], label.used_kwh = start_penalties_s[index], 0
                for lane in range(1, LANE_COUNT):
                    label.value[lane] = label.value[0] * (penalty_price + potentials.time_price)
                    self.battery_worth[lane] = battery_kwh * (
                        potentials.kwh_price[lane] - potentials.kwh_price[1]
                    )
                label.state, label.start = start_states[index], index
                self.expand(label, NONE, start_fractions[index])
            finished = self.settle(deadline, label_limit)
        bound = self.cutoff if finished else self.queue[0].bound
        if self.best == NONE:
            return bound, finished, None
        label = self.labels[self.best]
        states, index = [], label.parent
        while index != NONE:
            states.append(self.labels[index].state)
            index = self.labels[index].parent
        states.append(start_states[label.start])
        return bound, finished, (label.start, states[::-1], label.goal)

    cdef bint settle(self, double deadline, int label_limit) except -1 nogil:
        """Expand labels until a finished one leads the queue. False if a limit comes first."""
        cdef int index, steps = 0
        cdef timespec now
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
            if self.labels[index].rival != BEATEN:
                self.expand(self.labels[index], index, 0)
        return True

    cdef int expand(self, Label label, int index, double fraction) except -1 nogil:
        """Drive the label's link from `fraction`: to the goal if it is there, and to each turn."""
        cdef int goal, turn, state = label.state
        cdef double share
        cdef Label onward
        label.parent = index
        for goal in range(self.goal_states.shape[0]):
            share = self.goal_fractions[goal] - fraction
            if self.goal_states[goal] == state and share >= 0:
                onward = label
                onward.goal = goal
                self.drive(&onward, self.potentials.stretch(state, share))
                self.offer(&onward)
        self.drive(&label, self.potentials.stretch(state, 1 - fraction))
        label.goal = NONE
        for turn in range(self.potentials.first_turn[state], self.potentials.first_turn[state + 1]):
            label.state = self.potentials.turn_state[turn]
            self.offer(&label)
        return 0

    cdef void drive(self, Label* label, Stretch stretch) noexcept nogil:
        cdef const double* price = self.potentials.kwh_price
        cdef double kwh, cost = self.potentials.time_price * stretch.time_s
        cdef int lane
        label.value[0] += stretch.time_s
        if self.rule == BEST_MODES:
            for lane in range(1, LANE_COUNT):
                label.value[lane] += cost + min(stretch.fuel_cost, price[lane] * stretch.kwh)
        elif self.rule == BATTERY_FIRST:  # equation 2b
            kwh = min(stretch.kwh, self.battery_kwh - label.used_kwh)
            if kwh < stretch.kwh:
                cost += stretch.fuel_cost * (1 - kwh / stretch.kwh)
            label.used_kwh += kwh
            for lane in range(1, LANE_COUNT):
                label.value[lane] += cost + price[lane] * kwh

    cdef double bound(self, const Label* label) noexcept nogil:
        """The least objective of any path that begins as `label` does."""
        cdef const Lanes* rest = self.potentials.at(label.state)
        cdef double weight = ROUNDED_DOWN if label.goal == NONE else 0
        cdef double time_s = label.value[0] + weight * rest.lane[0], least = -INFINITY
        cdef int lane
        if not time_s < self.time_limit_s:
            return INFINITY
        if self.rule == FASTEST:
            return time_s
        for lane in range(1, LANE_COUNT):
            least = max(
                least, label.value[lane] + weight * rest.lane[lane] - self.battery_worth[lane]
            )
        if self.time_refund:
            least -= self.time_refund * (self.time_limit_s if label.goal == NONE else time_s)
        return least

    cdef bint dominates(self, const Label* one, const Label* other) noexcept nogil:
        """Whether `one` is at least as good as `other`, however the trip goes on."""
        cdef double slower_s = one.value[0] - other.value[0]
        cdef double margin = SAME + self.time_refund * slower_s
        cdef int lane
        if self.rule == FASTEST:
            return slower_s <= 0
        if self.time_limit_s < INFINITY and slower_s > SAME:
            return False
        for lane in range(1, LANE_COUNT):
            if one.value[lane] - other.value[lane] > margin:
                return False
        # Battery-first must spend what it has, so more charge is a burden where fuel is cheaper.
        margin -= self.regret * (other.used_kwh - one.used_kwh)
        return one.value[1] - other.value[1] <= margin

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
                rival = &self.labels[link[0]]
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
        self.labels[self.label_count] = label[0]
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
        cdef void* labels = realloc(self.labels, capacity * sizeof(Label))
        cdef void* queue = realloc(self.queue, capacity * sizeof(Entry))
        self.labels = <Label*>labels if labels else self.labels
        self.queue = <Entry*>queue if queue else self.queue
        if not (labels and queue):
            raise MemoryError("the route search ran out of memory")
        self.capacity = capacity
        return 0
