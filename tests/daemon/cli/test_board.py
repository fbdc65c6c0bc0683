from rich.console import Console

from daemon.cli.board import Board

BEAT = {"type": "heartbeat", "origin": "live", "case": "first", "t": 1, "armed": True, "recording": True}


def shown(board):
    console = Console(width=200)
    with console.capture() as capture:
        console.print(board.render())
    return capture.get()


def test_a_new_case_is_never_shown_under_the_last_ones_headline():
    board = Board("spine")
    board.add({"type": "session", "case": "first"})
    board.add(BEAT)
    assert "case first" in shown(board)
    board.add({"type": "session", "case": "second"})
    assert "first" not in shown(board) and "No alarms" not in shown(board)
    board.add(BEAT | {"case": "second"})
    assert "case second" in shown(board)


def test_a_pipe_hears_that_stimulation_has_stopped():
    board = Board("spine")
    board.add(BEAT)
    before = board.gist()
    board.add(BEAT | {"armed": False})
    assert board.gist() != before
