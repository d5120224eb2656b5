import pytest

from rlhh_jax.runtime.budget import Account, Budget


class Clock:
    now = 100.0

    def __call__(self):
        return self.now


def test_a_share_charges_its_parent_and_ends_with_it():
    clock = Clock()
    whole = Budget(1000, 10, clock=clock)
    half = whole.share(0.5, work_limit=400)
    half.spend(100)
    assert (whole.work_left, half.work_left, half.seconds_left, half.used_fraction) == (900, 300, 5, 0.25)
    clock.now += 4
    assert half.used_fraction == pytest.approx(0.8) and not half.exhausted
    whole.spend(900)
    assert half.exhausted


def test_an_accounts_time_passes_only_while_it_runs_but_the_deadline_still_holds():
    clock = Clock()
    account = Account(Budget(time_limit=10, clock=clock))
    with account.running():
        task = account.share(0.4)
        clock.now += 1
    clock.now += 5
    assert (account.seconds, task.seconds_left) == (1, 3)
    clock.now += 3
    assert (task.seconds_left, task.used_fraction) == (1, 0.5)
    clock.now += 1
    assert task.exhausted
