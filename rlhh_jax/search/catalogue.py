"""Every operator, by the name that presets and policies know it by."""

from rlhh_jax.search.bounds.branching import Branch
from rlhh_jax.search.bounds.ladder import Ladder
from rlhh_jax.search.bounds.proximal_root import ProximalRoot
from rlhh_jax.search.bounds.root import LowerDuals, Root
from rlhh_jax.search.bounds.span import Span
from rlhh_jax.search.bounds.tree_steps import Cut, Enumerate, Fix, Price, Split
from rlhh_jax.search.operator import Operator
from rlhh_jax.search.primal.annealing import Anneal, Construct, Polish
from rlhh_jax.search.primal.decomposition import Decompose, Neighbourhood, ProximalNeighbourhood
from rlhh_jax.search.primal.diving import Dive
from rlhh_jax.search.primal.pool_mip import Recombine, RootPool
from rlhh_jax.search.primal.proximal_diving import ProximalDive
from rlhh_jax.search.primal.round import Round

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
    "decompose": Decompose,
}
