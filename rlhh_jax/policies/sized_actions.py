"""What an agent picks under `full`: an operator, and how long that runs."""

from dataclasses import dataclass

from rlhh_jax.runtime.tuning import Tuning

# The steps of branch-cut-and-price run in turn, and always the first of these that applies.
TREE_STEPS = ("price", "fix", "enumerate", "cut", "split")


@dataclass(frozen=True, kw_only=True)
class SteeringSettings(Tuning):
    """How long the actions last. Their unit is what the solve has spent so far, so a few dozen fill any limit.

    Attributes:
        short, medium, long: The three sizes, in that unit.
        horizon: The most work that an agent steers. It takes that for the limit, and the schedule goes on from there.
        agent_kinds, least_size, most_size: The shipped agent is the default for these problems, with so many items.
            With fewer, the schedule more often ends with a proof.
        max_choices: After so many, the schedule goes on too.
    """

    short: float = 0.2
    medium: float = 0.7
    long: float = 2.5
    horizon: float = 2e7
    agent_kinds: tuple[str, ...] = ("bdsp",)
    least_size: int = 150
    most_size: int = 1500
    max_choices: int = 150


@dataclass(frozen=True)
class SizedAction:
    """An operator together with how long it runs.

    Attributes:
        subject: The operator, or `tree` for its steps, or one of `VARIANTS`.
        size: The name of one in `SteeringSettings`.
    """

    subject: str
    size: str

    @property
    def name(self) -> str:
        return f"{self.subject}_{self.size}"

    @property
    def operators(self) -> tuple[str, ...]:
        operator = VARIANTS.get(self.subject, self.subject)
        return TREE_STEPS if operator == "tree" else (operator,)


# Other things that an operator can be asked for.
VARIANTS = {"restart": "anneal", "tree_bound": "tree", "proximal_bound": "proximal_root"}
COOLINGS = ("polish", "anneal", "restart")
# These fit one task to the size. All others work on for that long.
PLANNED = (*COOLINGS, "proximal_dive")
# These work on the bound, and may be broken off when that has risen far.
BOUNDING = (
    "root",
    "lower_duals",
    "branch",
    "span",
    "ladder",
    "tree",
    "tree_bound",
    "proximal_root",
    "proximal_bound",
)

_SIZES = {
    "polish": ("short", "medium"),
    "anneal": ("medium", "long"),
    "restart": ("medium",),
    "recombine": ("short",),
    "neighbourhood": ("short",),
    "root": ("short", "medium"),
    "round": ("short",),
    "lower_duals": ("short",),
    "dive": ("medium", "long"),
    "branch": ("medium",),
    "span": ("short", "medium"),
    "ladder": ("short", "medium", "long"),
    "tree": ("short", "medium", "long"),
    "tree_bound": ("medium", "long"),
    "proximal_root": ("short", "medium", "long"),
    "proximal_bound": ("short", "medium"),
    "proximal_dive": ("short", "medium", "long"),
    "proximal_neighbourhood": ("short", "medium"),
}
SUBJECTS = tuple(_SIZES)
SIZED_ACTIONS = tuple(SizedAction(subject, size) for subject, sizes in _SIZES.items() for size in sizes)
SIZED_ACTION_NAMES = tuple(action.name for action in SIZED_ACTIONS)
