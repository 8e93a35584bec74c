"""DICOM, through pydicom from the `dicom` extra.

The pixels are the stored counts. What is needed to read them is carried, and nothing else is:
no attribute of the patient, the study or the equipment ever reaches an output.
"""

from adrt_cli.files.errors import needing_extra

with needing_extra("DICOM", "pydicom", "dicom"):
    import pydicom  # noqa: F401
