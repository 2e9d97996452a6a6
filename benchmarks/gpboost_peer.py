"""Fit a gamma case with GPBoost, at settings that favour it. tmb/README.md says what each computes."""

import time

import numpy as np
import pandas as pd

_VECCHIA = {"gp_approx": "vecchia", "num_neighbors": 5}
SETTINGS = {
    "gamma, Vecchia": {"likelihood": "gamma", "matrix_inversion_method": "cholesky", **_VECCHIA},
    "gamma, FITC": {"likelihood": "gamma", "gp_approx": "fitc", "num_ind_points": 100},
    "log-normal, Vecchia": {"likelihood": "gaussian", **_VECCHIA},
}
_TOLERANCE = 1e-4  # of the relative change in the likelihood; its default is 1e-6


def fit(frame: pd.DataFrame, model: dict, setting: str, threads: int) -> dict:
    """The seconds, and the predictor's mean at the rows without a response."""
    import gpboost

    options, response = SETTINGS[setting], frame[model["response"]].to_numpy()
    seen, places = ~np.isnan(response), frame[["lon", "lat"]].to_numpy()
    covariates = np.column_stack([np.ones(len(frame)), frame[model["covariates"]]])
    response = np.log(response) if options["likelihood"] == "gaussian" else response
    started = time.perf_counter()
    peer = gpboost.GPModel(
        gp_coords=places[seen],
        cov_function="matern",
        cov_fct_shape=1.5,
        num_parallel_threads=threads,
        **options,
    )
    peer.fit(y=response[seen], X=covariates[seen], params={"delta_rel_conv": _TOLERANCE})
    found = peer.predict(gp_coords_pred=places[~seen], X_pred=covariates[~seen], predict_response=False)
    return {"seconds": time.perf_counter() - started, "mean": found["mu"], "version": gpboost.__version__}
