"""The transform and its adjoint as PyTorch modules. Each is the other's gradient.

Both are registered as custom operators, in the namespace `adrt_cli`. On the CPU they run the
native kernels on the tensors' own memory. On other devices they run in torch's own operations.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from adrt_cli.checks import check_size
from adrt_cli.errors import AdrtError, how_to_install
from adrt_cli.shapes import (
    ALL_QUADRANTS,
    LARGEST_SIDE,
    STEEP_QUADRANTS,
    check_quadrants,
    padded_side,
    plane_shape,
)
from adrt_cli.transform import kernels

try:
    import torch
except ModuleNotFoundError as error:
    if error.name != "torch":
        raise
    raise ModuleNotFoundError(
        f"adrt_cli.torch needs PyTorch: {how_to_install('torch')}",
        name="torch",
    ) from None
from torch import Tensor
from torch.nn.functional import pad

__all__ = ["ADRT", "Backproject"]


class ADRT(torch.nn.Module):
    """Sums images (..., H, W) along digital lines, giving sinograms (..., Q, 2N - 1, N).

    N is the smallest power of two that is at least H and W. The sums are ordinary float sums, as
    those of `adrt_cli.Operator` are, in the input's type: float32 or float64.

    Args:
        quadrants: The Q quadrants to sum, each from 0 to 3.

    Example:
        >>> ADRT(quadrants=[2])(torch.tensor([[1.0, 2.0], [3.0, 4.0]])).tolist()
        [[[3.0, 1.0], [7.0, 5.0], [0.0, 4.0]]]
    """

    def __init__(self, quadrants: Sequence[int] = ALL_QUADRANTS) -> None:
        super().__init__()
        self.quadrants = check_quadrants(quadrants)

    def extra_repr(self) -> str:
        return f"quadrants={self.quadrants}"

    def forward(self, images: Tensor) -> Tensor:
        """Return the sinograms. Raise `AdrtError` if the input has the wrong type or shape."""
        _check_type(images)
        if images.ndim < 2 or not all(1 <= each <= LARGEST_SIDE for each in images.shape[-2:]):
            raise AdrtError(
                f"images must have shape (..., height, width), with sides from 1 to "
                f"{LARGEST_SIDE}, not {tuple(images.shape)}"
            )
        return _apply("adrt", images, self.quadrants)


class Backproject(torch.nn.Module):
    """Spreads sinograms (..., Q, 2N - 1, N) back over images (..., H, W): the adjoint of `ADRT`.

    Each pixel gets the total of the lines through it. This is not the inverse.

    Args:
        shape: The images' (H, W).
        quadrants: The Q quadrants that the sinograms hold, each from 0 to 3.

    Example:
        >>> Backproject((1, 2))(torch.ones(4, 3, 2)).tolist()
        [[8.0, 8.0]]
    """

    def __init__(self, shape: Sequence[int], quadrants: Sequence[int] = ALL_QUADRANTS) -> None:
        super().__init__()
        self.shape = check_size("shape", shape)
        self.quadrants = check_quadrants(quadrants)
        self._sinogram_shape = (len(self.quadrants), *plane_shape(padded_side(self.shape)))

    def extra_repr(self) -> str:
        return f"shape={self.shape}, quadrants={self.quadrants}"

    def forward(self, sinograms: Tensor) -> Tensor:
        """Return the images. Raise `AdrtError` if the input has the wrong type or shape."""
        _check_type(sinograms)
        if sinograms.shape[-3:] != self._sinogram_shape:
            raise AdrtError(
                f"the sinograms of {self.shape} images must have a shape that ends in "
                f"{self._sinogram_shape}, not {tuple(sinograms.shape)}"
            )
        return _apply("backproject", sinograms, self.quadrants, self.shape)


def _check_type(values: object) -> None:
    if not isinstance(values, Tensor):
        raise AdrtError(f"the input must be a tensor, not a {type(values).__name__}")
    if values.dtype not in (torch.float32, torch.float64):
        raise AdrtError(
            f"the input must be float32 or float64, not {values.dtype}; convert it with .float()"
        )


# The recursion in torch's own operations. transform/numpy_kernels.py defines it, and as there the
# work is held as sums[..., section, slope, offset].

# These axes of an image are reversed so that a quadrant's lines rise gently to the right.
_FLIPS = {0: [-1], 1: [-2], 2: [], 3: [-2, -1]}


def _adrt_in_torch(images: Tensor, quadrants: Sequence[int]) -> Tensor:
    """Return the sinograms, by joining neighbouring sections log N times."""
    height, width = images.shape[-2:]
    side = _side(images)
    padded = pad(images, (0, side - width, 0, side - height))
    flipped = {quadrant: padded.flip(_FLIPS[quadrant]) for quadrant in quadrants}
    columns = [flipped[q] if q in STEEP_QUADRANTS else flipped[q].mT for q in quadrants]
    sums = torch.stack(columns, -3).unsqueeze(-2)
    while (slopes := sums.shape[-2]) < side:
        left, right = sums[..., 0::2, :, :], sums[..., 1::2, :, :]
        offsets = sums.shape[-1] + slopes
        # Rows that are one too long, when read at the right length, each start one place later.
        sheared = pad(right, (0, slopes + 1)).flatten(-2)[..., :-slopes]
        left, right = pad(left, (0, slopes)), torch.unflatten(sheared, -1, (slopes, offsets))
        sums = torch.stack([left + right, left + pad(right, (1, -1))], -2).flatten(-3, -2)
    return sums.squeeze(-3).mT.contiguous()


def _backproject_in_torch(
    sinograms: Tensor, quadrants: Sequence[int], shape: Sequence[int]
) -> Tensor:
    """Return the images, by taking the steps of `_adrt_in_torch` transposed and in reverse."""
    sums = sinograms.mT.unsqueeze(-3)
    while slopes := sums.shape[-2] // 2:
        even, odd = sums[..., 0::2, :], sums[..., 1::2, :]
        offsets = sums.shape[-1] - slopes
        sheared = pad((even + pad(odd, (-1, 1))).flatten(-2), (0, slopes))
        right = torch.unflatten(sheared, -1, (slopes, offsets + slopes + 1))[..., :offsets]
        left = even[..., :offsets] + odd[..., :offsets]
        sums = torch.stack([left, right], -3).flatten(-4, -3)
    images = _empty_images(sinograms, quadrants, shape).zero_()
    for quadrant, turned in zip(quadrants, sums.squeeze(-2).unbind(-3), strict=True):
        padded = (turned if quadrant in STEEP_QUADRANTS else turned.mT).flip(_FLIPS[quadrant])
        images += padded[..., : shape[0], : shape[1]]
    return images


# The same on the CPU. The kernels are called directly, so that a NaN spreads, as it does in any
# other layer, rather than raising an error.


def _adrt_on_cpu(images: Tensor, quadrants: Sequence[int]) -> Tensor:
    sinograms = _empty_sinograms(images, quadrants)
    _run_kernel(kernels.active().forward, images, sinograms, quadrants)
    return sinograms


def _backproject_on_cpu(
    sinograms: Tensor, quadrants: Sequence[int], shape: Sequence[int]
) -> Tensor:
    images = _empty_images(sinograms, quadrants, shape).zero_()
    _run_kernel(kernels.active().backproject, images, sinograms, quadrants)
    return images


def _run_kernel(
    kernel: Callable[..., object], images: Tensor, sinograms: Tensor, quadrants: Sequence[int]
) -> None:
    """Run a kernel on the tensors' own memory. Only an input that is not contiguous is copied."""
    if images.numel():
        pixels = images.detach().contiguous().numpy().reshape(-1, *images.shape[-2:])
        planes = sinograms.detach().contiguous().numpy().reshape(-1, *sinograms.shape[-3:])
        kernel(pixels, planes, tuple(quadrants), torch.get_num_threads())


def _side(images: Tensor) -> int:
    """Return N. Unlike `padded_side`, this works on the symbolic sizes of `torch.compile`."""
    side = 1
    while side < images.shape[-2] or side < images.shape[-1]:
        side *= 2
    return side


def _empty_sinograms(images: Tensor, quadrants: Sequence[int]) -> Tensor:
    return images.new_empty((*images.shape[:-2], len(quadrants), *plane_shape(_side(images))))


def _empty_images(sinograms: Tensor, quadrants: Sequence[int], shape: Sequence[int]) -> Tensor:
    return sinograms.new_empty((*sinograms.shape[:-3], *shape))


# The operators, with their rules for shapes, gradients and `torch.vmap`.

_adrt = torch.library.custom_op("adrt_cli::adrt", _adrt_in_torch, mutates_args=())
_adrt.register_kernel("cpu", _adrt_on_cpu)
_adrt.register_fake(_empty_sinograms)

_backproject = torch.library.custom_op(
    "adrt_cli::backproject", _backproject_in_torch, mutates_args=()
)
_backproject.register_kernel("cpu", _backproject_on_cpu)
_backproject.register_fake(_empty_images)

_OPERATORS = {"adrt": _adrt, "backproject": _backproject}


def _apply(name: str, values: Tensor, *arguments: Sequence[int]) -> Tensor:
    """Apply an operator so that every kind of derivative follows it."""
    result: Tensor = _Linear.apply(name, values, *arguments)  # type: ignore[no-untyped-call]
    return result


# The compiler's first stage refuses a function that has a `jvp`, but its second can trace one.
torch.compiler.allow_in_graph(_apply)  # type: ignore[no-untyped-call]


def _remember_arguments(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    ctx.input_shape, ctx.arguments = inputs[0].shape, inputs[1:]


def _gradients(name: str, ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
    """Return the gradients of an operator's inputs. That of its tensor is the other operator."""
    quadrants = ctx.arguments[0]
    if name == "adrt":
        return _apply("backproject", gradient, quadrants, tuple(ctx.input_shape[-2:])), None
    return _apply("adrt", gradient, quadrants), None, None


def _batched(function: Any, info: Any, axes: Any, values: Tensor, *arguments: Any) -> Any:
    """Return the result under `torch.vmap`, whose axis is just one more leading axis."""
    return function(values.movedim(axes[0], 0), *arguments), 0


for _name, _operator in _OPERATORS.items():
    _operator.register_autograd(partial(_gradients, _name), setup_context=_remember_arguments)
    _operator.register_vmap(partial(_batched, _operator))


class _Linear(torch.autograd.Function):
    """Gives an operator the derivatives that a custom operator cannot have by itself.

    Without this, `torch.func.grad` would fail, and forward mode would give zeros in silence.
    """

    @staticmethod
    def forward(name: str, *inputs: Any) -> Any:
        return _OPERATORS[name](*inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.name = inputs[0]
        _remember_arguments(ctx, inputs[1:], output)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        return None, *_gradients(ctx.name, ctx, gradients[0])

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor) -> Tensor:
        return _apply(ctx.name, tangents[1], *ctx.arguments)

    @staticmethod
    def vmap(info: Any, axes: Any, *inputs: Any) -> Any:
        return _batched(partial(_apply, inputs[0]), info, axes[1:], *inputs[1:])
