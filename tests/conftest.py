import importlib.util
import os
import signal
from pathlib import Path

import pytest

# The tests' networks are tiny, so XLA would spend longer optimising them than running them.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")


@pytest.fixture(scope="session", autouse=True)
def one_worker_unless_asked():
    """Or a test's result would depend on the machine's cores."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rlhh_jax.solver.solving.MAX_DEFAULT_WORKERS", 1)
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_as_in_a_terminal():
    """A background job inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public instances."""
    folder = os.environ.get("RLHH_DATA_DIR")
    if not folder or not (Path(folder) / "solomon").is_dir():
        pytest.skip("RLHH_DATA_DIR does not point at the public instances")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def independent_checker(data_dir):
    """The solution checker that lies beside the data and shares no code with the package."""
    script = data_dir.parent / "check_solution.py"
    if not script.is_file():
        pytest.skip("check_solution.py does not lie beside RLHH_DATA_DIR")
    spec = importlib.util.spec_from_file_location("check_solution", script)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def clone_folder(tmp_path, monkeypatch):
    """An empty working folder in which the samples lie where they do in a clone."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rlhh_jax").mkdir()
    (tmp_path / "rlhh_jax" / "samples").symlink_to(Path(__file__).parent.parent / "rlhh_jax" / "samples")
    return tmp_path
