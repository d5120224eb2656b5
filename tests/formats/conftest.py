import numpy as np
import pytest

from rlhh_jax.errors import InputError
from rlhh_jax.problems.files import read_instance


@pytest.fixture
def write(tmp_path):
    """Write text or bytes exactly as given, and return the path."""

    def write(content, name="instance.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: read_instance(write(content), **options)


@pytest.fixture
def refusal(read):
    """The message with which some content is refused. It must name the file."""

    def refusal(content, **options):
        with pytest.raises(InputError, match=r"instance\.txt") as caught:
            read(content, **options)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def content_of():
    """All the data of a problem, in a form that compares with ==."""

    def content_of(problem):
        routing = ("coordinates", "matrix", "demand", "ready", "due", "service", "capacity", "max_vehicles")
        fields = routing if problem.kind == "vrptw" else ("start", "end")
        return {"ids": problem.ids} | {name: np.asarray(getattr(problem, name)).tolist() for name in fields}

    return content_of
