"""The DC links of a power flow, as `gridroom flow --json` lists them."""

from cases.dc_link import DcLink
from ems.flow.result import Flow
from ems.records import Record


def link_records(flow: Flow) -> list[Record]:
    """Signs are a branch's: power counts into the link at each end. One with an end unsolved has no values."""
    return [_record(flow, link) for link in DcLink.all_of(flow.network.grid)]


def _record(flow: Flow, link: DcLink) -> Record:
    topology = flow.network.topology
    runs = bool(topology.gen_live[link.ends].all())
    is_known = not runs or flow.solved[topology.gen_bus[link.ends]].all()
    values = {
        "p_from_mw": flow.gen_p_mw[link.from_gen],
        "q_from_mvar": flow.gen_q_mvar[link.from_gen],
        "p_to_mw": flow.gen_p_mw[link.to_gen],
        "q_to_mvar": flow.gen_q_mvar[link.to_gen],
        "loss_mw": flow.gen_p_mw[link.ends].sum(),
    }
    further = [end for end in link.ends.tolist() if end not in (link.from_gen, link.to_gen)]
    return {
        "id": link.id,
        "name": link.name,
        "kind": "vsc" if link.table.is_vsc[link.row] else "lcc",
        "ends": link.units.id[[link.from_gen, link.to_gen, *further]].tolist(),
        "in_service": runs,
    } | {key: 0.0 - float(output) if is_known else None for key, output in values.items()}
