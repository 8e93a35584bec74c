import pytest

from adrt_cli.api.context import PythonContext
from adrt_cli.operations.context import Context


@pytest.mark.parametrize(
    ("option", "in_the_shell", "in_python"),
    [
        (("max_iter",), "--max-iter", "max_iter="),
        (("method", "lsq"), "--method lsq", "method='lsq'"),
        (("quadrant", 0), "--quadrant 0", "quadrant=0"),
        (("transpose", True), "--transpose", "transpose=True"),
    ],
)
def test_each_front_end_spells_an_option_in_its_own_way(option, in_the_shell, in_python):
    assert Context(1).option(*option) == in_the_shell
    assert PythonContext(1).part(0, 2).option(*option) == in_python
