"""`phasetree stop`."""

from phasetree.cli import common
from phasetree.cli.common import FolderArgument, JsonOption

PATIENCE_S = 10


def command(folder: FolderArgument, as_json: JsonOption = False) -> None:
    """End a live run, even one whose coordinator is gone. Its recording is kept."""
    import time

    from coordinator import control
    from phasetree.errors import RunError
    from phasetree.recording.folder import read_header

    read_header(folder)
    try:
        control.ask(folder, {"op": "stop"})
    except control.NotRunningError:
        if control.is_live(folder):
            raise RunError(f"the launcher of {folder} does not answer") from None
        common.show({"stopped": False}, [f"No live run is going on in {folder}."], as_json)
        return
    deadline = time.monotonic() + PATIENCE_S
    while control.is_live(folder):
        if time.monotonic() > deadline:
            raise RunError(
                f"the run in {folder} was asked to stop, and has not after {PATIENCE_S} s"
            )
        time.sleep(0.05)
    common.show({"stopped": True}, [f"Stopped the run in {folder}."], as_json)
