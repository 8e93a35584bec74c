"""The choice of kernels, and the instruction sets that the processor is found to have."""

import platform
import re
import sys
from pathlib import Path

import pytest
from support import ROOT, copy_samples, shell

from adrt_cli.analysis.lines import loops
from adrt_cli.analysis.reconstruction import spreading
from adrt_cli.native import _native, choice
from adrt_cli.transform import kernels


def test_every_kernel_follows_the_one_choice(kernel):
    uses_numpy = kernel == "numpy"
    assert kernels.active().name == ("numpy" if uses_numpy else f"native, {kernel}")
    assert spreading.fastest_spread() is (spreading.spread if uses_numpy else _native.spread)
    best_run = choice.fastest("best_run", loops.defined_run)
    assert best_run is (loops.defined_run if uses_numpy else _native.best_run)


def test_the_baseline_can_be_asked_for_on_every_processor(monkeypatch):
    monkeypatch.setenv("ADRT_KERNEL", "baseline")
    is_arm = platform.machine().lower() in ("aarch64", "arm64")
    assert choice.chosen_instruction_set() == ("neon" if is_arm else "baseline")


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="reads Linux's x86 flags"
)
def test_the_instruction_sets_are_those_that_the_system_reports():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {
        "baseline": set(),
        "avx2": {"avx2"},
        "avx512": {"avx512f", "avx512bw", "avx512dq", "avx512vl"},
    }
    assert choice.instruction_sets() == tuple(name for name in needs if needs[name] <= flags)


def test_the_example_of_the_docs_finds_the_same_bytes():
    (script,) = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/kernels.md").read_text("utf-8"), re.S)
    copy_samples()
    assert not shell(script).stderr and Path("numpy.npy").exists()
