"""The PyTorch modules, against sums taken by brute force. `.ci/torch` runs these."""

import doctest
import importlib.util
import io
import re
import sys
from importlib import import_module
from unittest import mock

import numpy as np
import pytest
from support import ROOT, assert_same, dense_matrix

from adrt_cli import AdrtError, Operator
from adrt_cli.transform import kernels

HAS_TORCH = importlib.util.find_spec("torch") is not None
if HAS_TORCH:
    import torch

    from adrt_cli import torch as layers
    from adrt_cli.torch import ADRT, Backproject


def test_without_torch_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "adrt_cli.torch", raising=False)
    with pytest.raises(ImportError, match=r"\[torch\]"):
        import_module("adrt_cli.torch")


@pytest.fixture
def random():
    """Makes tensors of normal values, and skips the test if torch is not installed."""
    if not HAS_TORCH:
        pytest.skip("needs PyTorch; .ci/torch installs it")
    generator = torch.Generator().manual_seed(20)
    return lambda *shape, dtype="float64": torch.randn(
        shape, generator=generator, dtype=getattr(torch, dtype)
    )


@pytest.fixture(params=["ADRT", "Backproject"])
def layer_and_input(request, random):
    if request.param == "ADRT":
        return ADRT((3, 1)), random(2, 3, 4).requires_grad_()
    return Backproject((3, 4), (3, 1)), random(2, 2, 7, 4).requires_grad_()


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (5, 3), (4, 4), (7, 16)])
@pytest.mark.parametrize("quadrants", [(0, 1, 2, 3), (2,), (3, 0)])
def test_both_paths_follow_the_definition(random, shape, quadrants):
    matrix = torch.tensor(dense_matrix(shape)[list(quadrants)], dtype=torch.float64)
    images, sinograms = random(2, 3, *shape), random(2, 3, *matrix.shape[:3])
    sums = torch.einsum("qosp,abp->abqos", matrix, images.flatten(-2))
    totals = torch.einsum("qosp,abqos->abp", matrix, sinograms).unflatten(-1, shape)
    torch.testing.assert_close(ADRT(quadrants)(images), sums)
    torch.testing.assert_close(layers._adrt_in_torch(images, quadrants), sums)
    torch.testing.assert_close(Backproject(shape, quadrants)(sinograms), totals)
    torch.testing.assert_close(layers._backproject_in_torch(sinograms, quadrants, shape), totals)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_both_paths_give_the_bits_of_the_operator(random, kernel, dtype):
    operator, quadrants = Operator((70, 45), dtype=dtype), (0, 1, 2, 3)
    images = random(45, 3, 140, dtype=dtype).permute(1, 2, 0)[:, ::2]
    sinograms = random(3, 4, 128, 255, dtype=dtype).mT
    for sums in (ADRT()(images), layers._adrt_in_torch(images, quadrants)):
        assert_same(sums.numpy(), operator.forward(images.numpy()))
    in_torch = layers._backproject_in_torch(sinograms, quadrants, (70, 45))
    for totals in (Backproject((70, 45))(sinograms), in_torch):
        assert_same(totals.numpy(), operator.backproject(sinograms.numpy()))


@pytest.mark.parametrize(("device", "batch"), [("meta", (2, 3)), ("meta", ()), ("cpu", (0,))])
def test_tensors_without_values(random, device, batch):
    images = torch.empty(*batch, 5, 9, device=device, requires_grad=True)
    for sums in (ADRT([1, 2])(images), layers._adrt_in_torch(images, [1, 2])):
        assert (sums.shape, sums.device.type) == ((*batch, 2, 31, 16), device)
        assert torch.autograd.grad(sums.sum(), images)[0].shape == images.shape
        totals = layers._backproject_in_torch(sums, [1, 2], (5, 9))
        assert (totals.shape, totals.device.type) == (images.shape, device)


def test_derivatives_of_every_kind(layer_and_input):
    layer, values = layer_and_input
    batched = {"check_batched_grad": True}
    assert torch.autograd.gradcheck(layer, values, check_forward_ad=True, **batched)
    assert torch.autograd.gradgradcheck(lambda x: layer(x) ** 2, values, **batched)
    jacobian = torch.autograd.functional.jacobian(layer, values)
    torch.testing.assert_close(torch.func.jacrev(layer)(values), jacobian)
    torch.testing.assert_close(torch.func.jacfwd(layer)(values), jacobian)


def test_without_the_native_kernels_the_operators_run_in_torch(layer_and_input):
    layer, values = layer_and_input
    expected = layer(values)
    with (
        layers._adrt.set_kernel_enabled("cpu", False),
        layers._backproject.set_kernel_enabled("cpu", False),
        mock.patch.object(kernels, "active", side_effect=AssertionError),
    ):
        assert torch.equal(layer(values), expected)
        assert torch.autograd.gradcheck(layer, values)


def test_vmap(layer_and_input):
    layer, values = layer_and_input
    mapped = torch.vmap(torch.vmap(layer), in_dims=-1)(torch.stack([values, 2 * values], -1))
    torch.testing.assert_close(mapped, torch.stack([layer(values), 2 * layer(values)]))


def test_the_operators_are_registered_rightly(random):
    for values in (random(2, 5, 3), random(3, 5, dtype="float32").mT):
        torch.library.opcheck(torch.ops.adrt_cli.adrt, (values.requires_grad_(), [2, 0]))
    arguments = random(2, 1, 15, 8).requires_grad_(), [1], [5, 3]
    torch.library.opcheck(torch.ops.adrt_cli.backproject, arguments)
    mapped = torch.vmap(torch.ops.adrt_cli.adrt, (1, None))(values := random(3, 2, 5), [1])
    torch.testing.assert_close(mapped, ADRT([1])(values.transpose(0, 1)))


def test_a_model_compiles_whole(random):
    model = torch.nn.Sequential(ADRT(), torch.nn.Tanh(), Backproject((5, 7)))
    compiled = torch.compile(model, fullgraph=True)
    # With the second shape, the sizes become symbolic.
    for shape in [(2, 5, 7), (3, 8, 6)]:
        images = random(*shape).requires_grad_()
        results = [each(images) for each in (compiled, model)]
        torch.testing.assert_close(*results)
        torch.testing.assert_close(*(torch.autograd.grad(y.sum(), images) for y in results))
    mapped = torch.compile(torch.vmap(model), fullgraph=True, backend="aot_eager")
    torch.testing.assert_close(mapped(images), model(images))


def test_function_transforms_compile(random):
    layer, images = ADRT(), random(3, 5)

    def derivatives(images):
        tangent = torch.func.jvp(layer, (images,), (images,))[1]
        return tangent, torch.func.grad(lambda x: layer(x).sum())(images)

    tangent, gradient = torch.compile(derivatives, fullgraph=True, backend="aot_eager")(images)
    torch.testing.assert_close(tangent, layer(images))
    # Each pixel lies on one line of each of the 8 slopes of the 4 quadrants.
    assert (gradient == 32).all()


def test_the_kernels_get_the_tensors_memory_and_torchs_threads(random):
    images, spy = random(2, 8, 8), mock.Mock(wraps=kernels.active())
    with (
        mock.patch.object(kernels, "active", return_value=spy),
        mock.patch.object(torch, "get_num_threads", return_value=3),
    ):
        sums = ADRT()(images)
    pixels, planes, _, threads = spy.forward.call_args.args
    assert (pixels.ctypes.data, planes.ctypes.data) == (images.data_ptr(), sums.data_ptr())
    assert threads == 3


def test_nan_spreads_along_its_lines(random):
    image = random(4, 4)
    image[1, 2] = torch.nan
    assert_same(ADRT()(image).isnan().numpy(), dense_matrix((4, 4))[..., 6] == 1)


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_in_a_data_loaders_workers(random, start):
    if start not in torch.multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {start}")
    images = random(2, 256, 256, dtype="float32")
    expected = ADRT()(images)  # Any threads of the kernels have now run in the parent.
    loader = torch.utils.data.DataLoader(
        images, None, collate_fn=ADRT(), num_workers=1, multiprocessing_context=start, timeout=90
    )
    assert torch.equal(torch.stack(list(loader)), expected)


def test_a_model_can_be_saved_and_loaded(random):
    model = torch.nn.Sequential(ADRT([1]), torch.nn.Linear(8, 8), Backproject((5, 7), [1]))
    images, whole, exported = random(5, 7, dtype="float32"), io.BytesIO(), io.BytesIO()
    torch.save(model, whole)
    torch.export.save(torch.export.export(model, (images,)), exported)
    whole.seek(0)
    exported.seek(0)
    for loaded in (torch.load(whole, weights_only=False), torch.export.load(exported).module()):
        assert torch.equal(loaded(images), model(images))
    assert list(model.state_dict()) == ["1.weight", "1.bias"]


def test_what_is_refused(random):
    for call, phrase in [
        (lambda: ADRT()(random(4, 4).half()), "float32 or float64, not torch.float16"),
        (lambda: Backproject((2, 2))(random(4, 3, 2).long()), "not torch.int64"),
        (lambda: ADRT()(np.ones((4, 4))), "must be a tensor"),
        (lambda: ADRT()(random(4)), r"height, width.* not \(4,\)"),
        (lambda: ADRT()(random(4, 0)), r"not \(4, 0\)"),
        (lambda: Backproject((3, 3))(random(7, 4)), r"\(4, 7, 4\), not \(7, 4\)"),
        (lambda: ADRT([1, 1]), "each once"),
        (lambda: Backproject(8), "height, width"),
    ]:
        with pytest.raises(AdrtError, match=phrase):
            call()


def test_the_examples(random):
    failed, attempted = doctest.testmod(layers)
    assert attempted and not failed
    page = (ROOT / "docs/torch.md").read_text("utf-8")
    names = {}
    torch.manual_seed(20)
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert (names["image"] - names["truth"]).abs().mean() < 0.03
