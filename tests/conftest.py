import os
import sys
from pathlib import Path

import pytest

# `python -m pytest` puts the source folder ahead of the standard library, where it would hide the
# installed package. An editable install lists the folder after it, and that entry stays.
for entry in sys.path[: sys.path.index(os.path.dirname(os.__file__))]:
    if Path(entry).resolve() == Path(__file__).resolve().parent.parent:
        sys.path.remove(entry)

# Idle BLAS threads spin, on the cores that the other workers need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest.register_assert_rewrite("support")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, as some tests mostly wait; but each takes seconds to start."""
    return min(os.cpu_count() or 1, 7) + 1


def pytest_generate_tests(metafunc):
    if "kernel" in metafunc.fixturenames:
        from adrt_cli.native.choice import instruction_sets

        metafunc.parametrize("kernel", ["numpy", *instruction_sets()], indirect=True)


@pytest.fixture
def kernel(request, monkeypatch):
    """Runs a test on NumPy and on every instruction set that this machine has."""
    monkeypatch.setenv("ADRT_KERNEL", request.param)
    return request.param


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)  # it hides faults with pipes
    monkeypatch.delenv("ADRT_KERNEL", raising=False)


@pytest.fixture
def rng():
    import numpy as np

    return np.random.default_rng(20)
