"""DC links. Their converters are rows of the units' table, each of which names its link."""

from dataclasses import dataclass

import numpy as np

from cases.model.table import BoolArray, FloatArray, IntArray, Table, column


@dataclass(frozen=True, eq=False)
class DcLinks(Table):
    """With P drawn at whichever end sends, the other end gives P - (loss_mw + loss_share P + loss_per_mw P²)."""

    from_gen: IntArray = column(0, "Position among the units of the converter at its from end", fixed=True)
    to_gen: IntArray = column(0, "Position among the units of the converter at its to end", fixed=True)
    is_vsc: BoolArray = column(False, "Its converters are voltage-source, not line-commutated")
    p_min_mw: FloatArray = column(0.0, "Least MW drawn at the from end; negative if it can reverse")
    p_max_mw: FloatArray = column(np.inf, "Most MW drawn at the from end")
    ramp_mw_per_min: FloatArray = column(100.0, "Fastest change of its set point", low=0.001)
    loss_mw: FloatArray = column(0.0, "Loss at no load")
    loss_share: FloatArray = column(0.0, "Loss for each MW sent", low=0, high=1)
    loss_per_mw: FloatArray = column(0.0, "Loss for each MW sent, squared", low=0)
