"""How each table of results was measured, in words that the page and the manual share."""

from corr_pipeline.evidence.summary import LOST_NATS, LOST_RATIO
from corr_pipeline.evidence.tables import SUBSET_STEP
from corr_pipeline.evidence.trials import answers, bad_values, matrix

_ROWS = f"{', '.join(map(str, matrix.ROW_COUNTS[:-1]))} and {matrix.ROW_COUNTS[-1]}"
SAMPLING = (
    "A sample is some random rows of a table, kept in the table's order. The table's other rows stand for the truth. "
    "They are noisy too, which draws every ratio of errors towards 1. The classical methods get standardised series. "
    "The slow ones (the graphical lasso, MinCovDet, IterativeImputer and EllipticEnvelope) run on a subset: one table "
    f"in {SUBSET_STEP}, chosen by the seed. Two methods are always compared on the same samples. Each table counts "
    "once, and a range beside a figure is its 95% interval from resampling the tables. Some tables are variants of "
    "one study, so those ranges are a little narrow."
)
CAPTIONS = {
    "errors": (
        f"Samples have {_ROWS} rows, and up to {matrix.MOST_SERIES} series. A table gives {matrix.N_DRAWS} of each "
        f"size that is at most 1/{matrix.LEAST_MULTIPLE} of its rows. "
        "The squared error of the correlations matters to whoever "
        "reads them. The first figure is our error divided by the other method's, on the median table, so below 1 is "
        f"better. A table is lost if that ratio is above {LOST_RATIO}."
    ),
    "losses": (
        "The loss matters to whatever inverts the matrix, such as a regression or a portfolio. It is the negative "
        "Gaussian log-likelihood of the unseen rows, in nats per series. The first figure is our loss minus the other "
        f"method's, on the median table, so below 0 is better. A table is lost if that is above {LOST_NATS}. The raw "
        "sample is left out, since it often has no inverse. QIS trusts every exact relation in a sample, and has a "
        "huge loss where new rows break one."
    ),
    "covariance-losses": (
        "This is the same loss for the covariance, in the table's own units. The other methods use the sample's "
        "variances. It can be huge for every method where rare rows set a variance and the sample has none of them."
    ),
    "errors-by-size": "Each cell has our squared error divided by the other method's, and the tables that we lost.",
    "losses-by-size": "Each cell has our loss minus the other method's, and the tables that we lost.",
    "worst-tables": "These are the worst tables by each of three measures of the correlation matrix.",
    "intervals": (
        f"This is the share of the pairs whose {matrix.LEVEL:.0%} interval holds the unseen rows' correlation, as a "
        f"mean over the tables with {matrix.LEAST_MULTIPLE_FOR_INTERVALS} times the sample's rows. The noise of the "
        "unseen rows costs any interval up to about two points."
    ),
    "bad-values": (
        f"A sample of {bad_values.N_ROWS} rows and up to {bad_values.MOST_SERIES} series is spoilt in three ways. "
        "Single cells move by 6 to 14 standard deviations, some rows share one offset of about 4, or one row moves by "
        "20 to 80. Each figure is a method's squared error divided by that of our default on the unspoilt rows, on the "
        "median table and on the worst."
    ),
    "imputer": (
        f"DenoisedImputer fills a random {answers.GAP_SHARE:.0%} of the cells of {answers.N_ROWS} rows and up to "
        f"{answers.MOST_SERIES} series. Squared errors are shares of each series' variance, plus {answers.ERROR_FLOOR} "
        "so that rounding does not decide an exact relation."
    ),
    "regressor": (
        f"DenoisedRegressor learns a random series from the others on {answers.N_ROWS} rows, and predicts it on the "
        f"unseen rows. Each table gives {answers.N_TARGETS} such samples. Errors are measured as for the imputer."
    ),
    "prediction-intervals": (
        f"The regressor states a deviation with each prediction. A normal interval of {matrix.LEVEL:.0%} from it held "
        "this share of the true values, as a mean over the tables."
    ),
    "envelope": (
        f"DenoisedEnvelope learns from {answers.N_REFERENCE_ROWS} rows, and every monitor is set to "
        f"{answers.FALSE_ALARM_RATE:.0%} of false alarms. An alarm on an unseen row counts as false. A fault moves two "
        f"random series of such a row by {answers.FAULT_SIZE} standard deviations. A monitor with more false alarms "
        "misses fewer faults, so read both figures together."
    ),
    "spoilt-envelope": (
        f"Here one such fault recurs, and {answers.SPOILT_SHARE:.0%} of the reference rows already have it. This runs "
        "on the subset of the tables."
    ),
    "failures": "A sample on which a method gave no answer is left out of that method's comparisons.",
}
