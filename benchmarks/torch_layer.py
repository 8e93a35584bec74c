"""The PyTorch layer on the native kernels, beside the path that other devices take."""

import torch
from harness import check, ms, race, table, times

from adrt_cli.torch import ADRT, _adrt, _backproject


def row(batch: int, side: int) -> list[object]:
    images = torch.randn(batch, side, side, requires_grad=True)
    gradient = torch.randn(batch, 4, 2 * side - 1, side)
    layer = ADRT()

    def native() -> torch.Tensor:
        return torch.autograd.grad(layer(images), images, gradient)[0]

    def in_torch() -> torch.Tensor:
        # Without their kernels for the CPU, the operators run as they do on other devices.
        with _adrt.set_kernel_enabled("cpu", False), _backproject.set_kernel_enabled("cpu", False):
            return native()

    check(torch.equal(native(), in_torch()), "both paths give the same gradient")
    ours, theirs = race({"native": native, "torch": in_torch}).values()
    return [f"{batch} x {side}²", ms(ours), ms(theirs), times(theirs / ours)]


if __name__ == "__main__":
    columns = ["batch", "native", "torch's operations", "ratio"]
    table("PyTorch: a forward and a backward pass", columns, map(row, (32, 8), (64, 256)))
