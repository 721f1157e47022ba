"""KOMA and pyOMA2, each with covariance SSI and its own clustering.

Both are told the frequency of the highest mode that is scored, which staywatch is not. Each returns its
frequencies, its damping ratios and the sizes of its clusters as three rows.
"""

import logging
import os
import warnings

import numpy as np
from scipy.signal import detrend, resample_poly

from bridge.records import Floats, Record

BLOCK_ROWS = 100
HIGHEST_ORDER = 80
OVERSAMPLING = 2.5  # The decimated rate, over the highest frequency.
FEWEST_IN_CLUSTER = 5  # Of 40 orders.


def decimated(record: Record, top: float) -> tuple[Floats, float]:
    factor = max(int(record.rate / (OVERSAMPLING * top)), 1)
    return resample_poly(detrend(record.samples, axis=0), 1, factor, axis=0), record.rate / factor


def koma(record: Record, top: float) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from koma import clustering, oma

        samples, rate = decimated(record, top)
        poles = oma.covssi(samples, rate, BLOCK_ROWS, np.arange(2, HIGHEST_ORDER + 1, 2), showinfo=False)
        # One channel has no mode shape, so the limits on shapes are off.
        stable = oma.find_stable_poles(
            *poles,
            s=1,
            stabcrit={"freq": 0.01, "damping": 0.5, "mac": 1.0},
            valid_range={"damping": [0, 0.1], "mpc": [-np.inf, np.inf]},
        )[:3]
        if len(stable[0]) <= FEWEST_IN_CLUSTER:
            return np.empty((3, 0))
        clusterer = clustering.PoleClusterer(
            *stable, min_samples=3, min_cluster_size=FEWEST_IN_CLUSTER, scaling={"lambda_imag": 1.0}
        )
        used = clusterer.postprocess(normalize_and_maxreal=False)
        if not len(used[0]):
            return np.empty((3, 0))
        dampings, omegas = clustering.group_clusters(*used)[:2]
    pairs = zip(omegas, dampings, strict=True)
    return np.array([(np.median(omega) / (2 * np.pi), np.median(zeta), len(zeta)) for omega, zeta in pairs]).T


def pyoma2(record: Record, top: float) -> Floats:
    os.environ.setdefault("TQDM_DISABLE", "1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pyoma2.algorithms.data.run_params import Clustering, Step1, Step2, Step3
        from pyoma2.algorithms.ssi import SSI
        from pyoma2.setup.single import SingleSetup

        logging.getLogger("pyoma2").setLevel(logging.ERROR)
        limits = {"xi_max": 0.1, "mpc_lim": None, "mpd_lim": None, "CoV_max": None}
        ssi = SSI(name="ssi", method="cov", br=BLOCK_ROWS, ordmax=HIGHEST_ORDER, step=2, hc=limits)
        setup = SingleSetup(*decimated(record, top))
        setup.add_algorithms(ssi)
        setup.run_by_name("ssi")
        steps = (
            Step1(hc=True, hc_dict=limits, sc=True, sc_dict={"err_fn": 0.01, "err_xi": 0.2, "err_phi": 1.0}),
            Step2(distance=["dfn"], dc=0.005, min_size=FEWEST_IN_CLUSTER),
            Step3(post_proc=["damp_IQR", "1xorder", "min_size"], select="xi_med_close"),
        )
        ssi.add_clustering(Clustering(name="modes", steps=steps))
        ssi.run_clustering("modes")
        found = ssi.result.clustering_results["modes"]
    # Its clusters are too far apart for two to compete for one mode, so their sizes do not matter.
    return np.array([found.Fn, found.Xi, np.ones_like(found.Fn)], float).reshape(3, -1)
