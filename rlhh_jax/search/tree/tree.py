"""The open nodes of branch-cut-and-price, and the one in hand. The best of their bounds holds for the problem."""

import heapq
import math

from rlhh_jax.colgen.proximal.listed_space import ListedSpace
from rlhh_jax.colgen.proximal.node_generation import NodeState
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.search.tree.node import Node, NodeRecord, OpenNode, TreeContext

# Once the open nodes take so much memory, the one that is nearest to being closed goes next.
_MAX_BYTES = 5e8


class Tree:
    """Takes up the node of least bound first, and among equal bounds the newest.

    Attributes:
        is_busy: An operator is in the middle of a step, so no other may take one.
        has_settled: Some node has settled by exact steps, so there may be cuts.
        work: What all steps have taken.
    """

    def __init__(self, context: TreeContext, root: NodeState) -> None:
        self._context, self._incumbent = context, context.incumbent
        self._open: list[tuple[float, int, OpenNode]] = []
        self._num_opened = self._num_bytes = 0
        self._push((root, NodeRecord(with_larger_cuts=isinstance(root.space, ListedSpace))))
        # The least bound of the nodes that could be neither closed nor split.
        self._abandoned = math.inf
        self._node: Node | None = None
        self.is_busy, self.has_settled, self.work = False, False, 0.0

    @property
    def node(self) -> Node | None:
        """The node in hand, unless it is closed."""
        return self._node if self._node is not None and self._node.bound < self._incumbent.cutoff else None

    @property
    def bound(self) -> float:
        in_hand = math.inf if self._node is None else self._node.bound
        return min(self._abandoned, in_hand, self._open[0][0] if self._open else math.inf)

    @property
    def promise(self) -> float:
        """The bound, if the node in hand were to prove its master's value."""
        in_hand = (
            math.inf if self._node is None else max(self._node.bound, self._node.generation.master.value)
        )
        return min(self._abandoned, in_hand, self._open[0][0] if self._open else math.inf)

    @property
    def num_open(self) -> int:
        return sum(bound < self._incumbent.cutoff for bound, _, _ in self._open) + (self.node is not None)

    @property
    def has_given_up(self) -> bool:
        """Whether a node that was given up keeps the bound from rising."""
        return self._abandoned < self._incumbent.cutoff and self._abandoned <= self.bound

    def take_up(self, budget: Budget) -> Node:
        """The node in hand, or else the next. There must be an open one."""
        if (node := self.node) is not None:
            return node
        if self._num_bytes > _MAX_BYTES:
            self._open = sorted(entry for entry in self._open if entry[0] < self._incumbent.cutoff)
            self._num_bytes = sum(_num_bytes(entry[2]) for entry in self._open)
        is_full = self._num_bytes > _MAX_BYTES
        _, _, taken = self._open.pop() if is_full else heapq.heappop(self._open)
        self._num_bytes -= _num_bytes(taken)
        self._node = Node(self._context, *taken, budget)
        return self._node

    def end_step(self) -> None:
        """A node that has been split makes way for its children."""
        node, self.is_busy = self.node, False
        self.has_settled |= node is not None and node.is_settled
        if node is not None and node.children is not None:
            self._abandoned = self._abandoned if node.children else min(self._abandoned, node.bound)
            self._node = None
            for child in node.children:
                self._push(child)

    def yield_to_lower_node(self) -> None:
        """Put the node in hand back among the open ones, if one of those holds the bound back."""
        if (node := self.node) is not None and self._open and self._open[0][0] < node.bound:
            self._node = None
            self._push((node.generation.state, node.record))

    def _push(self, node: OpenNode) -> None:
        self._num_opened, self._num_bytes = self._num_opened + 1, self._num_bytes + _num_bytes(node)
        heapq.heappush(self._open, (node[0].bound, -self._num_opened, node))


def _num_bytes(node: OpenNode) -> int:
    return node[0].space.num_bytes + node[0].columns.num_bytes
