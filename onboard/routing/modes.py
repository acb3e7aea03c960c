"""Mode plans on a fixed route. Each gives the fraction of every link that runs in CD."""

import numpy as np

from onboard.arrays import Floats


def battery_first(kwh: Floats, battery_kwh: float) -> Floats:
    """The paper's CDF: electric until the battery is empty (equation 2b)."""
    left_kwh = battery_kwh - (np.cumsum(kwh) - kwh)
    fractions: Floats = np.clip(left_kwh / np.maximum(kwh, 1e-300), 0, 1)
    return fractions


def best_modes(kwh: Floats, saving: Floats, battery_kwh: float) -> Floats:
    """The paper's lower-level LP (equation 7), where `saving` is what CD saves on each link.

    With one constraint it is a fractional knapsack, which a sort solves exactly.
    """
    # Rounding makes links of one traffic class tie, and ties go to the earlier link.
    rate = np.round(saving / np.maximum(kwh, 1e-300), 9)
    order = np.argsort(-rate, kind="stable")
    fractions = np.empty(len(kwh))
    fractions[order] = battery_first(kwh[order], battery_kwh)
    fractions[rate < 0] = 0
    return fractions
