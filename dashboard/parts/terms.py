"""Terms of the trade. A heading that is given one of these as its `meaning` is underlined, and explains it."""

from cases.messages import msg

OPI = msg("Overload performance index: the sum over rated branches of (MW / rating)². Higher is more stressed.")
DELTA_F = msg("Where frequency would settle after the outage, once governors have acted and before AGC does.")
NADIR = msg("The furthest that frequency would swing in the first 30 s, in the island that is disturbed most.")
AFTER_AGC = msg("The highest loading once AGC has made up the loss, some minutes later.")
LARGEST_LOSS = msg("The largest sudden loss of generation that frequency would ride through with no emergency.")
RATINGS = msg("A branch may carry its rating A for ever, and its rating B for some minutes. Outages are judged by B.")
RAW = msg("Straight from the meters, while the estimator is down. Nothing has checked it against the other meters.")
ACE = msg(
    "Area control error: export above schedule, plus the area's share of the frequency error. AGC drives it to zero."
)
ROCOF = msg("Rate of change of frequency. The lower the inertia, the faster frequency moves.")
AGC = msg("Automatic generation control: moves units to restore frequency and interchange.")
RESERVE = msg("Spinning reserve: how much more the running, responding units could give.")
SHIFT = msg("Places by which the outage would rise (+) or fall (−) if the slack unit took up every imbalance.")
RESIDUAL = msg("Measured less estimated, in standard deviations. Above about 4 a meter is doubted.")
INERTIA = msg("The energy stored in spinning machines, which slows any change of frequency.")
RTU = msg("Remote terminal unit: sends a station's readings, and takes its commands.")

TERMS = {
    "OPI": OPI,
    "Δf": DELTA_F,
    msg("Nadir"): NADIR,
    msg("After AGC"): AFTER_AGC,
    msg("Largest loss"): LARGEST_LOSS,
    msg("Ratings"): RATINGS,
    msg("Raw"): RAW,
    "ACE": ACE,
    "ROCOF": ROCOF,
    "AGC": AGC,
    msg("Reserve"): RESERVE,
    msg("Shift"): SHIFT,
    msg("Residual"): RESIDUAL,
    msg("Inertia"): INERTIA,
    "N-1": msg("Secure against the loss of any one branch, unit or load."),
    "RTU": RTU,
    "pu": msg("Per unit: a share of the nominal value."),
}
