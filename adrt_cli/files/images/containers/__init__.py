"""The formats built of boxes, decoded at full depth by imagecodecs."""
