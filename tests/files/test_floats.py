import numpy as np
import pandas as pd

from popspde.files.output import write_table


def test_floats_are_written_as_pandas_writes_them(tmp_path):
    random = np.random.default_rng(0)
    spread = random.normal(size=5000) * 10.0 ** random.integers(-12, 22, 5000)
    edges = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e-4, 9.9e-5, 1e9, 999_999_999, 1e8, 1e16, 5e-324]
    values = np.r_[spread, spread.round(), spread.round(3), 10.0 ** np.arange(-9, 23), edges]
    for frame in (
        pd.DataFrame({"a": values, "b": 1}),
        pd.DataFrame({"a": values}),
        pd.DataFrame({"a": values[:0]}),
    ):
        written = write_table(frame, tmp_path / "numbers.csv").read_text()
        assert written == frame.to_csv(index=False, lineterminator="\n")
