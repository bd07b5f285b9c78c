"""Each event's heavy parents, and a weighted sample of its light ones, in n log n time.

An event's past is cut into blocks that double in length with age, and each block is a k-d tree of
places. A node's whole term is at most its weight times the kernel at its latest time and nearest
point. Where that is under a threshold, one member is drawn by weight to stand for all. So every sum
over the chosen pairs is unbiased, no draw moves it by much more than the threshold, and any parent
whose own term is greater is taken exactly.
"""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, apart, helper, in_place, inlined
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.numerics.special import vector_log
from hawkes_lab.core.numerics.vector_math import _ONE, _bits_of, _float_of
from hawkes_lab.core.records import record

SMALLEST_BLOCK, LEAF = 16, 8
_LATEST, _NARROWEST = 6, 7  # a node's columns, after the least and the greatest corner of its box
_WHOLE = 0.5  # a node that needs this share of its members is taken whole
_FAINT = 1 / 16  # of the threshold: a node under this is left out, more often the fainter it is


@record
class Search(NamedTuple):
    """One type's search for parents among another's events, its *sources*.

    A source's term is taken to be at most about weight · envelope(lag) · (scale + r²)^−power.
    """

    times: Floats
    points: Floats  # (sources, 3)
    sizes: Floats
    weights: Floats
    scales: Floats
    power: float
    envelope: Floats  # at each knot, the kernel's greatest height from there on
    first_octave: float  # log₂ of the first knot's lag
    knots_an_octave: float
    curvature: float  # 1 / radius² of the surface
    row_times: Floats
    row_points: Floats
    pasts: Ints  # (rows, 2): the range of the sources that came before
    # The two latest blocks of each length. A block's nodes are numbered as in a heap.
    built: Ints  # (lengths, 2): the first source of each
    members: Ints
    masses: Floats
    nodes: Floats  # (nodes, 8)


@inlined
def _height(search: Search, lag: float, square: float) -> float:
    """The bound for a unit of weight. A float's bits are its logarithm, to within 6%."""
    octave = (_bits_of(lag) - _ONE) * 2.0**-52 - search.first_octave
    knot = min(max(int(octave * search.knots_an_octave), 0), search.envelope.size - 1)
    return search.envelope[knot] * _float_of(_ONE - int(search.power * (_bits_of(square) - _ONE)))


@helper
def _halve(members: Ints, points: Floats, axis: int) -> None:
    """Hoare's selection, which leaves the lower half along that axis first."""
    low, high, middle = 0, members.size - 1, members.size // 2
    while low < high:
        pivot, left, right = points[members[(low + high) // 2], axis], low, high
        while left <= right:
            while points[members[left], axis] < pivot:
                left += 1
            while points[members[right], axis] > pivot:
                right -= 1
            if left <= right:
                members[left], members[right] = members[right], members[left]
                left, right = left + 1, right - 1
        low, high = (left if right < middle else low), (right if middle < left else high)


@helper
def _build(search: Search, first: int, members: Ints, masses: Floats, nodes: Floats) -> None:
    length, points = members.size, search.points
    for k in range(length):
        members[k] = first + k
    count, size = 1, length
    while size >= LEAF:
        for place in range(count):
            own, node = members[place * size : (place + 1) * size], nodes[count + place]
            for axis in range(3):
                node[axis], node[3 + axis] = np.inf, -np.inf
            node[_LATEST], node[_NARROWEST], widest = -np.inf, np.inf, 0
            for j in own:
                for axis in range(3):
                    node[axis] = min(node[axis], points[j, axis])
                    node[3 + axis] = max(node[3 + axis], points[j, axis])
                node[_LATEST] = max(node[_LATEST], search.times[j])
                node[_NARROWEST] = min(node[_NARROWEST], search.scales[j])
            for axis in range(3):
                if node[3 + axis] - node[axis] > node[3 + widest] - node[widest]:
                    widest = axis
            _halve(own, points, widest)
        count, size = 2 * count, size // 2
    for k in range(length):
        masses[length + k] = search.weights[members[k]]
    for k in range(length - 1, 0, -1):
        masses[k] = masses[2 * k] + masses[2 * k + 1]


@apart
def _measure(
    search: Search, row: int, parents: Ints, lags: Floats, squares: Floats, sizes: Floats
) -> None:
    now, at, times, points, known = (
        search.row_times[row],
        search.row_points[row],
        search.times,
        search.points,
        search.sizes,
    )
    x, y, z = at[0], at[1], at[2]
    for k in range(parents.size):
        j = np.uint64(parents[k])
        lags[k], sizes[k] = now - times[j], known[j]
        squares[k] = (x - points[j, 0]) ** 2 + (y - points[j, 1]) ** 2 + (z - points[j, 2]) ** 2


@apart
def _lay_out(search: Search, lags: Floats, squares: Floats) -> None:
    density, first, curvature = search.knots_an_octave, search.first_octave, search.curvature
    for k in range(lags.size):
        lags[k] = max((vector_log(lags[k]) * 1.4426950408889634 - first) * density, 1.0)
    for k in range(squares.size if curvature else 0):
        z = squares[k] * curvature  # from a chord to an arc, by the series of arcsin²
        tail = 1 / 3150 + z * (1 / 16632 + z * (1 / 84084 + z * (1 / 411840 + z / 1969110)))
        squares[k] *= 1.0 + z * (1 / 12 + z * (1 / 90 + z * (1 / 560 + z * tail)))


@inlined
def _uniform(row: int, first: int, node: int) -> float:
    """A hash, so that a draw depends on nothing but where it is made."""
    bits = np.uint64(row) * np.uint64(0x9E3779B97F4A7C15) + np.uint64((first << 28) + node)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@helper
def _visit(
    search: Search,
    row: int,
    first: int,
    level: int,
    threshold: float,
    stack: Ints,
    parents: Ints,
    shares: Floats,
    filled: int,
) -> int:
    """Add the parents that stand for one block, and return how many there are by then."""
    length, now = SMALLEST_BLOCK << level, search.row_times[row]
    slot = (first - search.pasts[row, 0]) // length % 2
    base = (2 + slot) * length - 2 * SMALLEST_BLOCK
    members, masses = search.members[base : base + length], search.masses[2 * base :]
    nodes = search.nodes[2 * base // LEAF :]
    if search.built[level, slot] != first:
        _build(search, first, members, masses, nodes)
        search.built[level, slot] = first
    stack[0], stack[1], waiting = 1, length, 2
    while waiting:
        waiting -= 2
        k, size = stack[waiting], stack[waiting + 1]
        square, diagonal = nodes[k, _NARROWEST], 0.0
        for axis in range(3):
            low, high, at = nodes[k, axis], nodes[k, 3 + axis], search.row_points[row, axis]
            square += max(max(low - at, at - high), 0.0) ** 2
            diagonal += (high - low) ** 2
        most = masses[k] * _height(search, now - nodes[k, _LATEST], square)
        if not most > 0.0:
            continue
        wanted = most / threshold
        if wanted > 1.0 and diagonal > square and size > LEAF:
            stack[waiting], stack[waiting + 2] = 2 * k, 2 * k + 1
            stack[waiting + 1] = stack[waiting + 3] = size // 2
            waiting += 4
        elif wanted > _WHOLE * size:
            for j in members[k * size - length : (k + 1) * size - length]:
                parents[filled], shares[filled] = j, 1.0
                filled += 1
        else:  # evenly spaced along the members' weights
            step = masses[k] / (wanted / _FAINT if wanted < _FAINT else float(int(wanted) + 1))
            reached = step * _uniform(row, first, k)
            while reached < masses[k]:
                leaf, left = k, reached
                while leaf < length:
                    is_right = left >= masses[2 * leaf] and masses[2 * leaf + 1] > 0.0
                    left, leaf = left - masses[2 * leaf] * is_right, 2 * leaf + is_right
                if parents[filled - 1] != members[leaf - length]:
                    parents[filled], shares[filled] = members[leaf - length], 0.0
                    filled += 1
                shares[filled - 1] += step / masses[leaf]
                reached += step
    return filled


@in_place
def choose(
    search: Search,
    first_row: int,
    floors: Floats,
    tolerance: float,
    room: int,
    starts: Ints,
    parents: Ints,
    pairs: Floats,
) -> int:
    """Choose parents for the rows from `first_row`, until there are `room`. Return how many rows.

    A row's threshold is its floor, and `tolerance` times the bounds of the parents found so far.
    A floor of 0 takes every parent.
    `pairs` gets four rows: how many sources each stands for, its lag's place among the knots, its
    squared distance, and its size.
    """
    shares, lags, squares, sizes = pairs[0], pairs[1], pairs[2], pairs[3]
    stack, row, filled = scratch(256, 0), first_row, 0
    while row < floors.size and filled < room and row - first_row < starts.size - 1:
        starts[row - first_row] = measured = filled
        low, count = search.pasts[row, 0], search.pasts[row, 1] - search.pasts[row, 0]
        reached = max(count // SMALLEST_BLOCK - 1, 0) * SMALLEST_BLOCK if floors[row] else 0
        latest, whole = parents[filled : filled + count - reached], shares[filled:]
        for k in range(latest.size):
            latest[k], whole[k] = low + reached + k, 1.0
        filled += latest.size
        threshold, level = floors[row], 0
        while True:
            new = slice(measured, filled)
            _measure(search, row, parents[new], lags[new], squares[new], sizes[new])
            for k in range(measured, filled if tolerance else 0):
                height = _height(search, lags[k], squares[k] + search.scales[parents[k]])
                threshold += tolerance * shares[k] * search.weights[parents[k]] * height
            if not reached:
                break
            length, measured = SMALLEST_BLOCK << level, filled
            if reached <= (count // (2 * length) - 1) * 2 * length:
                level += 1
                continue
            reached -= length
            filled = _visit(
                search, row, low + reached, level, threshold, stack, parents, shares, filled
            )
        row += 1
    starts[row - first_row] = filled
    _lay_out(search, lags[:filled], squares[:filled])
    return row - first_row


@in_place
def thin(
    starts: Ints, importances: Floats, thresholds: Floats, first_row: int, out: Floats
) -> None:
    """Set what each pair's share is multiplied by: 1 from its row's threshold up, and under it 0
    for all but an evenly spaced sample, which keeps the row's total importance.
    """
    for row in range(thresholds.size):
        light, threshold = 0.0, thresholds[row]
        for k in range(starts[row], starts[row + 1]):
            light += importances[k] if importances[k] < threshold else 0.0
        step = light / (int(light / threshold) + 1)
        left = step * _uniform(first_row + row, 0, 0)
        for k in range(starts[row], starts[row + 1]):
            out[k] = 1.0 if importances[k] >= threshold else 0.0
            if 0.0 < importances[k] < threshold:
                left -= importances[k]
                while left < 0.0:
                    out[k], left = out[k] + step / importances[k], left + step
