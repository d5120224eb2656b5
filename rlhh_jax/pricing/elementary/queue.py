"""The candidates for labels, in the order of time in which a sweep settles them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.runtime.jit import inner_kernel

# The places of the counters that let a sweep resume.
NUM_LABELS, NUM_CANDIDATES, FREE_CANDIDATE, HEAP_SIZE, OPEN_BUCKET, OPERATIONS = range(6)
NUM_BUCKETS = 512
NONE = -1
# What queueing a candidate costs, next to looking at one arc or one rival.
_QUEUE_OPERATIONS = 12

CANDIDATE = np.dtype(
    [("time", "f8"), ("cost", "f8"), ("node", "i4"), ("parent", "i4"), ("arc", "i4"), ("next", "i4")],
    align=True,
)


class Queue(NamedTuple):
    """Candidates wait in unordered buckets of time; only the open bucket is a heap."""

    candidates: np.ndarray
    bucket_head: Ints
    heap: Ints
    counters: Ints
    scratch: NDArray[np.uint64]
    used: Floats  # That of the candidate in hand.
    # [node, step]: of the candidates so far that are no later than the step's start, the least cost; and the
    # cost, load and use of the cheapest that remembers nothing. They turn most newcomers away before these queue.
    leaders: Floats


@inner_kernel
def enqueue(queue: Queue, bucket: int, time: float, cost: float, node: int, parent: int, arc: int) -> None:
    counters = queue.counters
    counters[OPERATIONS] += _QUEUE_OPERATIONS
    slot = counters[FREE_CANDIDATE]
    if slot == NONE:
        slot = counters[NUM_CANDIDATES]
        counters[NUM_CANDIDATES] += 1
    else:
        counters[FREE_CANDIDATE] = queue.candidates[slot].next
    candidate = queue.candidates[slot]
    candidate.time, candidate.cost, candidate.node, candidate.parent = time, cost, node, parent
    candidate.arc = arc
    if bucket <= counters[OPEN_BUCKET]:
        push(queue, slot)
    else:
        candidate.next = queue.bucket_head[bucket]
        queue.bucket_head[bucket] = slot


@inner_kernel
def release(queue: Queue, slot: int) -> None:
    queue.candidates[slot].next = queue.counters[FREE_CANDIDATE]
    queue.counters[FREE_CANDIDATE] = slot


@inner_kernel
def _precedes(candidates: np.ndarray, first: int, second: int) -> bool:
    one, other = candidates[first], candidates[second]
    return one.time < other.time or (one.time == other.time and one.cost < other.cost)


@inner_kernel
def push(queue: Queue, slot: int) -> None:
    heap, place = queue.heap, queue.counters[HEAP_SIZE]
    queue.counters[HEAP_SIZE] += 1
    queue.counters[OPERATIONS] += 2 * _QUEUE_OPERATIONS
    while place > 0 and _precedes(queue.candidates, slot, heap[(place - 1) >> 1]):
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = slot


@inner_kernel
def pop(queue: Queue) -> int:
    queue.counters[HEAP_SIZE] -= 1
    heap, size = queue.heap, queue.counters[HEAP_SIZE]
    top, last, place = heap[0], heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _precedes(queue.candidates, heap[child + 1], heap[child]):
            child += 1
        if not _precedes(queue.candidates, heap[child], last):
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return top
