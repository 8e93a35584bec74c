"""Files of angles, as people save them."""

from pathlib import Path

import numpy as np
import pytest

from adrt_cli import AdrtError
from adrt_cli.files.angles import read_angles


def read(text, encoding="utf-8"):
    Path("angles.csv").write_bytes(text.encode(encoding))
    return read_angles("angles.csv").tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0\n-22.5\n135\n",
        "Scan 12\r\n\r\nangle (°)\r\n0\r\n\r\n-22.5\r\n135",
        "angle;\r0;\r;\r-22,5;\r135;\r",
        '"angle",\n"0,0",\n"-22,5",\n"135,0",\n,\n',
        "# degrees\n0.0e+00\n-2.25E1  # twice\n+135.\n",
        "0,-22.5,135",
        "0, -22.5, 135,",
        "0,0;-22,5;135,0",
        "theta\t0\t-22,5\t135",
        "Scan 12\ntheta,0,-22.5,135",
        "[0.0, -22.5, 135.0]",
        "0°\n-22.5 °\n135 deg",
    ],
)
def test_ways_of_saving(text, encoding):
    assert read(text, encoding) == [0, -22.5, 135]


def test_decimal_commas_at_whole_steps():
    assert read("0,0\n1,0\n2,0") == [0, 1, 2]
    assert read("0,00\n1,01\n2,02") == [0, 1.01, 2.02]


def test_an_array():
    np.save("angles.npy", [[3.5], [7]])
    assert read_angles("angles.npy").tolist() == [3.5, 7]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("0,0\n1,45\n2,90", "ambiguous.*line 1"),
        ("angle,exposure\n0,5\n45,5\n90,5", "ambiguous.*line 2"),
        ("0.5\n1,5\n2.5", "ambiguous.*line 2"),
        ("0;0.0\n1;45.5", "line 1 has 2 columns"),
        ("a.tif,0\nb.tif,45\nc.tif,90", "words beside"),
        ("0\n45\nnan\n", "line 3 has 'nan'"),
        ("angle\n\n", "no angles"),
        ("", "no angles"),
        ("PK\3\4\0\0", "not text"),
    ],
)
def test_what_is_refused(text, phrase):
    with pytest.raises(AdrtError, match=f"^angles.csv: .*{phrase}"):
        read(text)
