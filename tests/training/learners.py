"""A learner of plain vectors, for tests that make up their own episodes."""

import rlhh_jax as rlhh
from rlhh_jax.checkpoints.weights import Normaliser
from rlhh_jax.training.learner import Learner
from rlhh_jax.training.network_inputs import NetworkInputs


def vector_inputs(num_actions, mean, scale):
    return NetworkInputs(Normaliser(mean, scale), num_actions, len(mean))


def vector_learner(settings, num_actions, mean, scale, seed, preset=rlhh.PAPER):
    return Learner(settings, vector_inputs(num_actions, mean, scale), seed, preset)
