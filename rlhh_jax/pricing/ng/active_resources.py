"""Which of a network's resources a search keeps to. Each costs labels, so one counts until routes break another."""

import math
from collections.abc import Sequence

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask, Path, flatten
from rlhh_jax.pricing.ng.packed_resources import DURATION, TIME, WAITING, PackedResources, ResourceView
from rlhh_jax.pricing.ng.words import NONE, Layout, Way
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.runtime.jit import kernel

# Routes that use less of their capacity are ended by the clock.
_FULL_SHARE = 0.8


class ActiveResources:
    """The resources that count are the `names`. The first is the main resource, which orders the labels."""

    def __init__(self, network: RoutingGraph) -> None:
        self._network, self.resources = network, PackedResources(network)
        self.names: tuple[str, ...] = (self._tightest(),)

    @property
    def _candidates(self) -> list[str]:
        """The resources that may count next."""
        names = [name for name in self.resources.fields if name not in self.names]
        return [name for name in names if name != WAITING or not {TIME, DURATION}.intersection(names)]

    @property
    def view(self) -> ResourceView:
        return self.resources.view(self.names)

    @property
    def main_limit(self) -> int:
        return self.resources.fields[self.names[0]].limit

    def choose_main_resource(self, paths: Sequence[Path]) -> None:
        """Make time the main resource if these good routes drive far from full. Call this before any search."""
        load = self._network.demand[flatten(paths)[0]].sum()
        if TIME in self.resources.fields and load < _FULL_SHARE * len(paths) * self._network.capacity:
            self.names = (TIME,)

    def keep_within(self, names: Sequence[str], items: Ints, offsets: Ints) -> Mask:
        """Which of these routes keep within these resources."""
        view = self.resources.view(names)
        return _within_limits(view.forward, view.layout, *self._network.trace(items, offsets)[:2])

    def most_broken(self, items: Ints, offsets: Ints, shares: Floats, least_share: float) -> str | None:
        """The resource that should count next, if the routes that break it have more than this share."""
        breaches = {
            name: shares @ ~self.keep_within((*self.names, name), items, offsets) for name in self._candidates
        }
        if max(breaches.values(), default=0.0) > least_share:
            return max(breaches, key=breaches.__getitem__)
        # Waiting shows only once time and duration count.
        waits = WAITING in self.resources.fields and WAITING not in (*self.names, *breaches)
        if waits and shares @ ~self.keep_within((TIME, DURATION, WAITING), items, offsets) > least_share:
            return TIME if TIME in breaches else DURATION
        return None

    def _tightest(self) -> str:
        """The resource that allows a route the fewest items. Narrow windows make time tighter than the day is."""
        network, inner, stops = self._network, self._network.inner, {}
        for name, field in self.resources.fields.items():
            least = np.full(network.num_items, np.inf)
            np.minimum.at(least, network.heads[inner], field.per_arc[inner].astype(np.float64))
            least = least[least < np.inf]
            stops[name] = field.limit * len(least) / least.sum() if least.any() else math.inf
        if TIME in stops:
            widths = np.maximum(0.0, network.due - network.ready)[: network.num_items]
            stops[TIME] *= math.sqrt(0.01 + widths.mean() / (network.due[network.sink] or 1.0))
        return min(stops, key=stops.__getitem__)


@kernel
def _within_limits(way: Way, layout: Layout, arcs: Ints, offsets: Ints) -> Mask:
    """Path p is `arcs[offsets[p]:offsets[p + 1]]`."""
    is_within = np.ones(len(offsets) - 1, np.bool_)
    for path in range(len(is_within)):
        used = 0
        for arc in arcs[offsets[path] : offsets[path + 1]]:
            if used != NONE:
                node, used = way.target[arc], used + (way.uses[arc] & layout.counted)
                used = layout.on_arrival(used, way.ready[node], way.most[node])
        is_within[path] = used != NONE
    return is_within
