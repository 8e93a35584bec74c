"""The helper threads that stay between the calls of a loop."""

import os
from concurrent.futures import ThreadPoolExecutor

import adrt
import numpy as np
import pytest
from support import linux_only, needs_posix, wait_until

import adrt_cli


def loop_is_right(seed):
    """Sum small images in quick succession, with changing numbers of threads."""
    images = np.random.default_rng(seed).integers(256, size=(60, 64, 64), dtype="u1")
    sums = [adrt_cli.full(image, threads=2 + i // 20) for i, image in enumerate(images)]
    return np.array_equal(sums, adrt.adrt(images.astype("f4")))


def test_loops_in_several_threads_at_once():
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(loop_is_right, range(6)))


@linux_only
def test_no_helper_outlives_the_loop():
    before = set(os.listdir("/proc/self/task"))
    assert loop_is_right(0)
    wait_until(lambda: set(os.listdir("/proc/self/task")) <= before)


@needs_posix("fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_fork_while_helpers_are_waiting():
    image = np.ones((256, 256), "u1")
    adrt_cli.full(image, threads=2)
    if (child := os.fork()) == 0:
        status = 1
        try:
            status = 0 if loop_is_right(1) else 1
        finally:
            os._exit(status)
    assert loop_is_right(2)
    assert os.waitpid(child, 0)[1] == 0
