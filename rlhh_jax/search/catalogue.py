"""Every operator, by the name that presets and policies know it by."""

from rlhh_jax.search.annealing import Anneal, Construct, Polish
from rlhh_jax.search.branching import Branch
from rlhh_jax.search.diving import Dive
from rlhh_jax.search.ladder import Ladder
from rlhh_jax.search.neighbourhood import Neighbourhood
from rlhh_jax.search.operator import Operator
from rlhh_jax.search.pool_mip import Recombine, RootPool
from rlhh_jax.search.proximal_diving import ProximalDive, ProximalNeighbourhood
from rlhh_jax.search.proximal_root import ProximalRoot
from rlhh_jax.search.root import LowerDuals, Root, Round
from rlhh_jax.search.span import Span
from rlhh_jax.search.tree_steps import Cut, Enumerate, Fix, Price, Split

# An operator's seed depends on its place here, so new ones go last.
OPERATORS: dict[str, type[Operator]] = {
    "construct": Construct,
    "polish": Polish,
    "root": Root,
    "round": Round,
    "lower_duals": LowerDuals,
    "dive": Dive,
    "pool": RootPool,
    "anneal": Anneal,
    "recombine": Recombine,
    "neighbourhood": Neighbourhood,
    "branch": Branch,
    "proximal_root": ProximalRoot,
    "proximal_dive": ProximalDive,
    "proximal_neighbourhood": ProximalNeighbourhood,
    "ladder": Ladder,
    "span": Span,
    "price": Price,
    "cut": Cut,
    "fix": Fix,
    "enumerate": Enumerate,
    "split": Split,
}
