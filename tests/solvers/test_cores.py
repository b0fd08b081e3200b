import threading

import pytest
import torch

from aad.solvers.cores import on_each_core
from aad.training.cpu_workers import threads


def test_problems_get_one_thread_each_and_keep_their_order():
    def solve(value):
        assert threading.current_thread() is not threading.main_thread() and torch.get_num_threads() == 1
        return value.sqrt()

    values = torch.arange(15.0, requires_grad=True)
    with threads(2):
        found = on_each_core(solve, zip(values.split(2), strict=True), values.device)
        assert torch.get_num_threads() == 2
        with pytest.raises(ZeroDivisionError):
            on_each_core(lambda: 1 / 0, [()], values.device)
    assert found.equal(values.sqrt()) and not found.requires_grad
