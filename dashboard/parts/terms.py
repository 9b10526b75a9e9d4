"""Terms of the trade. A heading that starts with one is underlined, and explains it."""

TERMS = {
    "OPI": "Overload performance index: the sum over rated branches of (MW / rating)². Higher is more stressed.",
    "Δf": "Where frequency would settle after the outage, once governors have acted and before AGC does.",
    "ACE": (
        "Area control error: export above schedule, "
        "plus the area's share of the frequency error. AGC drives it to zero."
    ),
    "ROCOF": "Rate of change of frequency. The lower the inertia, the faster frequency moves.",
    "AGC": "Automatic generation control: moves units to restore frequency and interchange.",
    "Reserve": "Spinning reserve: how much more the running, responding units could give.",
    "Shift": "Places by which the outage would rise (+) or fall (−) if the slack unit took up every imbalance.",
    "Residual": "Measured less estimated, in standard deviations. Above about 4 a meter is doubted.",
    "Inertia": "The energy stored in spinning machines, which slows any change of frequency.",
    "N-1": "Secure against the loss of any one branch, unit or load.",
    "RTU": "Remote terminal unit: sends a station's readings, and takes its commands.",
    "pu": "Per unit: a share of the nominal value.",
}


def explanation(heading: str) -> str | None:
    return TERMS.get(heading.partition(" ")[0])
