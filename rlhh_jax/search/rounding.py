"""From paths that overlap, or from a fractional solution, to paths that serve each item once."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from rlhh_jax.pricing.network import Network, Path


def remove_repeats(network: Network, paths: Sequence[Path]) -> list[Path] | None:
    """Leave each item on one path only. None if that breaks a path, as it can without the triangle inequality."""
    paths = list(dict.fromkeys(paths))
    visits = Counter(item for path in paths for item in path)
    for item in [item for item, count in visits.items() if count > 1]:
        places = [place for place, path in enumerate(paths) if item in path]
        shorter = [tuple(other for other in paths[place] if other != item) for place in places]
        cost_without = np.where([bool(path) for path in shorter], network.path_costs(shorter), 0.0)
        savings = network.path_costs([paths[place] for place in places]) - cost_without
        if np.isinf(savings).sum() > 1:
            return None
        keeper = int(savings.argmin())
        for rank, place in enumerate(places):
            if rank != keeper:
                paths[place] = shorter[rank]
    return [path for path in paths if path]


def round_greedily(network: Network, ranked: Iterable[Path]) -> list[Path]:
    """Take each path in turn, less the items that are served already. Items left over go alone."""
    served: set[int] = set()
    chosen = []
    for path in ranked:
        rest = tuple(item for item in path if item not in served)
        if rest == path or (rest and network.path_costs([rest])[0] < np.inf):
            chosen.append(rest)
            served.update(rest)
    return chosen + [(item,) for item in range(network.num_items) if item not in served]
