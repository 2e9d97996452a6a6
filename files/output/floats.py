"""Numbers as text, exactly as Python's `repr` spells them, and several times faster."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def float_texts(values: np.ndarray) -> pa.Array:
    """The shortest digits that read back as each value. NaN becomes null."""
    texts = pc.cast(pa.array(values, mask=np.isnan(values)), pa.string())
    sizes = np.abs(values)
    if (whole := values == np.floor(values)).any():
        texts = pc.binary_join_element_wise(texts, pa.array(["", ".0"]).take(whole.view(np.uint8)), "")
    # Outside this range Arrow and Python choose differently between plain and scientific notation.
    unusual = (sizes >= 1e9) | ((sizes < 1e-4) & (sizes > 0))
    if not unusual.any():
        return texts
    return pc.replace_with_mask(texts, pa.array(unusual), pa.array(map(repr, values[unusual].tolist())))
