"""The design of the paper's experiment, and the results that it prints for Boston.

Each table has a column for each key, with one value for each of `BUDGETS_KWH`.
"""

TIMES_OF_DAY = ("08:00", "12:00", "15:00", "17:00", "21:00")
BUDGETS_KWH = (0.0, 0.5, 1.0, 2.5, 5.7)
PLANNERS = ("fastest", "cdf", "bilevel", "optimal")  # the paper calls the last CRPTC

Pair = tuple[str, str]  # a planner, and the one that it is compared with

COST_SAVING_PERCENT: dict[Pair, tuple[float, ...]] = {
    ("optimal", "fastest"): (13.8, 17.9, 19, 15.4, 13.8),
    ("bilevel", "fastest"): (13.8, 17.7, 18.9, 15.4, 13.8),
    ("cdf", "fastest"): (13.8, 16.4, 18.1, 15.4, 13.8),
    ("optimal", "cdf"): (0, 1.8, 1.2, 0.1, 0),
    ("optimal", "bilevel"): (0, 0.2, 0.1, 0, 0),
    ("bilevel", "cdf"): (0, 1.6, 1.1, 0, 0),
}
TIME_SAVING_PERCENT: dict[Pair, tuple[float, ...]] = {
    ("fastest", "optimal"): (22.8, 22, 21.6, 21.7, 21.7),
    ("fastest", "cdf"): (22.8, 22.5, 22.1, 21.6, 21.7),
    ("fastest", "bilevel"): (22.8, 22.5, 22.1, 21.6, 21.7),
    ("optimal", "cdf"): (0, 1, 0.8, -0.1, 0),
    ("optimal", "bilevel"): (0, 1, 0.8, -0.1, 0),
}
RUN_TIME_S = {
    "optimal": (6.79, 409.48, 178.28, 12.34, 10.34),
    "bilevel": (0.14, 0.14, 0.15, 0.16, 0.16),
    "cdf": (0.13, 0.13, 0.14, 0.15, 0.15),
}
