"""`phasetree stop`."""

from phasetree.cli import common
from phasetree.cli.common import FolderArgument, JsonOption

PATIENCE_S = 10


def command(folder: FolderArgument, as_json: JsonOption = False) -> None:
    """End a live run, even one whose coordinator is gone. Its recording is kept."""
    import time

    from agents.runtime.journal import FOLDER
    from coordinator import control
    from coordinator.folder_lock import is_locked
    from phasetree.errors import RunError
    from phasetree.recording.folder import read_header

    read_header(folder)
    try:
        control.ask(folder, {"op": "stop"})
    except control.NotRunningError:
        if control.is_live(folder):
            raise RunError(f"the launcher of {folder} does not answer") from None
        if is_locked(folder / FOLDER) and not (folder / control.LIVE_FILE).exists():
            raise RunError(
                f"the run in {folder} cannot be reached, since its {control.LIVE_FILE} is gone: "
                "end it with Ctrl-C or SIGTERM"
            ) from None
        common.show({"stopped": False}, [f"No live run is going on in {folder}."], as_json)
        return
    deadline = time.monotonic() + PATIENCE_S
    while control.is_live(folder):
        if time.monotonic() > deadline:
            raise RunError(
                f"the run in {folder} was asked to stop, and has not after {PATIENCE_S} s"
            )
        time.sleep(0.05)
    while is_locked(folder) and time.monotonic() < deadline:
        time.sleep(0.05)  # the coordinator sums up, and then the folder is free for another run
    common.show({"stopped": True}, [f"Stopped the run in {folder}."], as_json)
