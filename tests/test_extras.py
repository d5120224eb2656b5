import json
from types import SimpleNamespace

import pytest

from rlhh_jax import MissingExtraError
from rlhh_jax.runtime import extras

GIT = {"vcs": "git", "commit_id": "abc"}


@pytest.mark.parametrize(
    ("origin", "command"),
    [
        ({}, 'pip install ".[plot]"'),
        ({"url": "file:///src", "dir_info": {"editable": True}}, 'pip install -e "file:///src[plot]"'),
        ({"url": "file:///a.whl"}, 'pip install "rlhh_jax[plot] @ file:///a.whl"'),
        ({"url": "file:///src", "vcs_info": GIT}, '"rlhh_jax[plot] @ git+file://localhost/src@abc"'),
    ],
)
def test_a_missing_extra_names_the_command_for_this_install(origin, command, monkeypatch):
    installed = SimpleNamespace(read_text=lambda _: json.dumps(origin))
    monkeypatch.setattr(extras.metadata, "distribution", lambda _: installed)
    with pytest.raises(MissingExtraError) as error:
        extras.require("no_such_module", "plot")
    assert command in str(error.value)
