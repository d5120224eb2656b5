import numpy as np
import pytest
import vrplib

from rlhh_jax.formats.data_dir import expand_instances
from rlhh_jax.formats.download import MANIFEST, is_present, read_manifest
from rlhh_jax.problems.files import read_instance, read_solution


@pytest.mark.parametrize("folder", ["solomon", "homberger", "vrplib"])
def test_routing_files_agree_with_the_vrplib_package(data_dir, folder):
    for path in expand_instances(data_dir / folder):
        ours = read_instance(path)
        theirs = vrplib.read_instance(
            path, "vrplib" if folder == "vrplib" else "solomon", compute_edge_weights=False
        )
        assert (ours.capacity, ours.max_vehicles) == (theirs["capacity"], theirs["vehicles"])
        assert np.array_equal(ours.coordinates, theirs["node_coord"])
        assert np.array_equal(ours.demand, theirs["demand"])
        assert np.array_equal(np.c_[ours.ready, ours.due], theirs["time_window"])
        assert (ours.service == theirs["service_time"])[1:].all()
        assert np.array_equal(ours.matrix, theirs.get("edge_weight"))


def test_published_solutions_are_valid_at_their_stated_cost(data_dir):
    solutions = sorted(data_dir.glob("*/*.sol"))
    assert solutions
    for path in solutions:
        (instance,) = expand_instances(path.with_suffix(".*"))
        problem = read_instance(instance, rounding="dimacs")
        paths = [tuple(map(problem.ids.index, route)) for route in read_solution(path, problem)]
        assert problem.check(paths) == pytest.approx(vrplib.read_solution(path)["cost"]), path


def test_timetables_agree_with_the_independent_checker(data_dir, independent_checker):
    timetables = sorted(data_dir.glob("*/*.csv"))
    assert timetables
    for path in timetables:
        problem = read_instance(path)
        duties = problem.construct()
        routes = [[problem.ids[trip] for trip in duty] for duty in duties]
        assert independent_checker.duties_cost(path, routes) == problem.check(duties)


def test_the_manifest_describes_the_public_files(data_dir):
    entries = read_manifest(MANIFEST)
    assert entries
    assert [entry.path for entry in entries if not is_present(entry, data_dir)] == []
