"""An order is answered only once the recording holds it. The asker waits for the disk; the clock never does."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from cases.messages import joined, msg
from controlroom.recording.recorder import Added, Recorder
from controlroom.rooms.orders import in_background

INPUT_RECORDED_WITHIN_S = 10.0
SCAN_RECORDED_WITHIN_S = 0.25  # whoever has stepped the clock may be about to read that scan back
NOT_RECORDED = msg("Note that the recording does not hold this yet")


def once_recorded(order: Callable[[], Any], recorder: Recorder | None) -> "Future[Any]":
    """Carry out an order now. The Future has its result or its error, when what it added is in the file."""
    outcome: Future[Any] = Future()
    before = recorder.added if recorder else None
    try:
        outcome.set_result(order())
    except Exception as error:
        outcome.set_exception(error)
    if recorder is None or before is None or recorder.added == before:
        return outcome
    added = recorder.added
    is_input = added.inputs > before.inputs
    return in_background(lambda: _wait(outcome, recorder, added, is_input), "Answer")


def _wait(outcome: "Future[Any]", recorder: Recorder, added: Added, is_input: bool) -> Any:
    is_recorded = recorder.wait_for(added, INPUT_RECORDED_WITHIN_S if is_input else SCAN_RECORDED_WITHIN_S)
    result = outcome.result()
    return joined(". ", [result or msg("Done"), NOT_RECORDED]) if is_input and not is_recorded else result
