"""The graph algorithms of a map build. Graphs are compressed rows of int32."""

from libc.stdlib cimport qsort

import numpy as np


def strong_components(const int[::1] first, const int[::1] head):
    """Label each vertex with a member of its strongly connected component (Tarjan)."""
    cdef int count = first.shape[0] - 1
    labels = np.full(count, -1, np.int32)
    cdef int[::1] label = labels
    cdef int[::1] visit = np.zeros(count, np.int32), low = np.zeros(count, np.int32)
    cdef int[::1] path = np.empty(count, np.int32), waiting = np.empty(count, np.int32)
    cdef int[::1] next_arc = np.array(first)
    cdef int root, vertex, other, depth, waiting_count = 0, clock = 0
    for root in range(count):
        if visit[root]:
            continue
        path[0], depth = root, 0
        while depth >= 0:
            vertex = path[depth]
            if not visit[vertex]:
                clock += 1
                visit[vertex] = low[vertex] = clock
                waiting[waiting_count] = vertex
                waiting_count += 1
            if next_arc[vertex] < first[vertex + 1]:
                other = head[next_arc[vertex]]
                if not visit[other]:
                    depth += 1
                    path[depth] = other
                    continue
                if label[other] < 0:
                    low[vertex] = min(low[vertex], low[other])
                next_arc[vertex] += 1
                continue
            depth -= 1
            if low[vertex] == visit[vertex]:
                while label[vertex] < 0:
                    waiting_count -= 1
                    label[waiting[waiting_count]] = vertex
    return labels


def reachable(const int[::1] first, const int[::1] head, sources):
    """Which vertices can be reached from those marked in `sources`."""
    marks = np.array(sources, np.uint8)
    cdef unsigned char[::1] seen = marks
    cdef int[::1] stack = np.resize(np.flatnonzero(marks), len(marks)).astype(np.int32)
    cdef int size = np.count_nonzero(marks), vertex, arc
    while size:
        size -= 1
        vertex = stack[size]
        for arc in range(first[vertex], first[vertex + 1]):
            if not seen[head[arc]]:
                seen[head[arc]] = True
                stack[size] = head[arc]
                size += 1
    return marks.view(bool)


def source_side(
    const int[::1] first,
    const int[::1] head,
    const int[::1] back,
    int[::1] residual,
    const signed char[::1] role,
):
    """The source side of a minimum cut between the vertices of role 1 and those of role -1.

    `back` is each arc's opposite. `residual` starts as the capacities and is used up.
    """
    cdef int count = first.shape[0] - 1
    marks = np.asarray(role) == 1
    cdef unsigned char[::1] seen = marks.view(np.uint8)
    cdef int[::1] queue = np.resize(np.flatnonzero(marks), count).astype(np.int32)
    cdef int[::1] arrived_by = np.empty(count, np.int32)
    cdef int source_count = np.count_nonzero(marks), size = source_count
    cdef int position, vertex, arc, flow
    cdef bint augmented = True
    while augmented:
        augmented = False
        for position in range(source_count, size):
            seen[queue[position]] = False
        position, size = 0, source_count
        while position < size:
            vertex = queue[position]
            position += 1
            if role[vertex] != -1:
                for arc in range(first[vertex], first[vertex + 1]):
                    if residual[arc] and not seen[head[arc]]:
                        seen[head[arc]], arrived_by[head[arc]] = True, arc
                        queue[size] = head[arc]
                        size += 1
                continue
            # An earlier sink of this round may have filled part of the path; then flow is 0.
            flow = residual[arrived_by[vertex]]
            while flow and role[vertex] != 1:
                flow = min(flow, residual[arrived_by[vertex]])
                vertex = head[back[arrived_by[vertex]]]
            vertex = queue[position - 1]
            while flow and role[vertex] != 1:
                residual[arrived_by[vertex]] -= flow
                residual[back[arrived_by[vertex]]] += flow
                vertex = head[back[arrived_by[vertex]]]
                augmented = True
    return marks


def contract(const int[::1] first, const int[::1] head):
    """Every arc u -> w for which a path exists whose inner vertices are all below u and w."""
    cdef int count = first.shape[0] - 1
    firsts, heads = np.zeros(count + 1, np.int32), np.empty(4 * count, np.int32)
    cdef int[::1] row_first = firsts, row_head = heads
    cdef int[::1] row_first_up = np.zeros(count, np.int32), seen_by = np.full(count, -1, np.int32)
    cdef int vertex, lower, arc, position, size = 0
    for vertex in range(count):
        if size + count > row_head.shape[0]:
            heads = np.resize(heads, 2 * (size + count))
            row_head = heads
        seen_by[vertex] = vertex
        for arc in range(first[vertex], first[vertex + 1]):
            if seen_by[head[arc]] != vertex:
                seen_by[head[arc]], row_head[size] = vertex, head[arc]
                size += 1
        position = row_first[vertex]
        while position < size:
            lower = row_head[position]
            position += 1
            if lower < vertex:
                for arc in range(row_first_up[lower], row_first[lower + 1]):
                    if seen_by[row_head[arc]] != vertex:
                        seen_by[row_head[arc]], row_head[size] = vertex, row_head[arc]
                        size += 1
        row_first[vertex + 1] = size
        if size > row_first[vertex]:
            qsort(&row_head[row_first[vertex]], size - row_first[vertex], sizeof(int), ascending)
        position = row_first[vertex]
        while position < size and row_head[position] < vertex:
            position += 1
        row_first_up[vertex] = position
    return firsts, heads[:size]


cdef int ascending(const void* left, const void* right) noexcept nogil:
    return (<const int*>left)[0] - (<const int*>right)[0]


def arcs_along(const int[::1] first, const int[::1] head, const int[:] path):
    """The arc from each vertex of `path` to the next; -1 where there is none, as at the end."""
    result = np.full(path.shape[0], -1, np.intp)
    cdef Py_ssize_t[::1] arcs = result
    cdef int index, arc
    for index in range(path.shape[0] - 1):
        for arc in range(first[path[index]], first[path[index] + 1]):
            if head[arc] == path[index + 1]:
                arcs[index] = arc
    return result
