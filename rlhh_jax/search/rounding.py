"""From columns that overlap, or from a fractional solution, to columns that serve each item once."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.subproblem import Column


def remove_repeats(covering: Covering, columns: Sequence[Column]) -> list[Column] | None:
    """Leave each item on one path only. None if that breaks a path, as it can without the triangle inequality."""
    columns = list(dict.fromkeys(columns))
    visits = Counter(item for _, path in columns for item in path)
    for item in [item for item, count in visits.items() if count > 1]:
        places = [place for place, (_, path) in enumerate(columns) if item in path]
        longer = [columns[place] for place in places]
        shorter = [Column(owner, tuple(other for other in path if other != item)) for owner, path in longer]
        cost_with = covering.costs(longer)
        cost_without = np.where([bool(path) for _, path in shorter], covering.costs(shorter), 0.0)
        if np.isinf(cost_with).any() or np.isinf(cost_without).sum() > 1:
            return None
        keeper = int((cost_with - cost_without).argmin())
        for rank, place in enumerate(places):
            if rank != keeper:
                columns[place] = shorter[rank]
    return [column for column in columns if column.path]


def round_greedily(covering: Covering, ranked: Iterable[Column]) -> list[Column]:
    """Take each column in turn, less the items that are served already. Items left over go alone."""
    served: set[int] = set()
    chosen = []
    for owner, path in ranked:
        rest = Column(owner, tuple(item for item in path if item not in served))
        if rest.path == path or (rest.path and covering.costs([rest])[0] < np.inf):
            chosen.append(rest)
            served.update(rest.path)
    singles = covering.singles
    dearest_first = np.argsort(singles.costs, kind="stable")[::-1]
    owner_of = dict(
        zip(singles.items[dearest_first].tolist(), singles.owners[dearest_first].tolist(), strict=True)
    )
    return chosen + [
        Column(owner_of.get(item, 0), (item,)) for item in range(covering.num_items) if item not in served
    ]
