from types import SimpleNamespace

from dashboard.stream.push import _Client


def view(version, time_s):
    return SimpleNamespace(
        version=version, is_paused=False, moment=SimpleNamespace(snapshot=SimpleNamespace(time_s=time_s))
    )


def test_a_command_just_before_a_scan_does_not_delay_that_scans_frame():
    client = _Client()
    client.note_sent(view(1, 0.0), 100.0)
    assert not client.is_due(view(1, 0.0), 101.9) and client.is_due(view(2, 0.0), 101.9)
    client.note_sent(view(2, 0.0), 101.9)
    assert not client.is_due(view(3, 0.0), 102.0) and client.is_due(view(3, 2.0), 102.0)
    client.note_sent(view(3, 2.0), 102.0)
    assert not client.is_due(view(4, 4.0), 102.1)  # a fast clock's scans are still thinned
