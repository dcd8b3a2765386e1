"""The progress of a study of many runs, on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

LINE_EVERY_S = 5.0


@contextlib.contextmanager
def counting_runs(quiet: bool, about: str = "") -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and an occasional line elsewhere."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = BarColumn(), TextColumn("{task.description}"), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False,
                   speed_estimate_period=600)  # fmt: skip
    said_s = 0.0

    def tell(done: int, total: int) -> None:
        nonlocal said_s
        state = f"{done:,} of {about}{total:,} runs"
        if not bar.task_ids:  # runs kept from before must not count toward the speed
            bar.add_task(state, completed=done, total=total)
        bar.update(bar.task_ids[0], completed=done, total=total, description=state)
        due = time.monotonic() - said_s >= LINE_EVERY_S
        if due and done < total and not quiet and not console.is_terminal:
            said_s = time.monotonic()
            with contextlib.suppress(OSError):
                print(state, file=sys.stderr, flush=True)

    with bar if console.is_terminal and not quiet else contextlib.nullcontext():
        yield tell
