"""A lock on a folder. The system frees it when its holders end, however they do."""

import contextlib
import fcntl
import os
import time
from pathlib import Path


class FolderLock:
    """Raises BlockingIOError if the folder is locked already. Forked children share the lock."""

    def __init__(self, folder: Path, kind: int = fcntl.LOCK_EX) -> None:
        self._folder = folder.absolute()
        self._descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        for tries_left in (1, 0):
            try:
                fcntl.flock(self._descriptor, kind | fcntl.LOCK_NB)
            except BlockingIOError:
                if tries_left and kind == fcntl.LOCK_EX:
                    time.sleep(0.05)  # `is_locked` holds it for a moment
                    continue
                os.close(self._descriptor)
                raise
            except OSError:
                pass  # a file system with no locks is no reason to refuse every run
            return

    def in_place(self) -> bool:
        """Whether the path still leads here. While it is open, no new folder gets its inode."""
        try:
            return os.path.samestat(os.fstat(self._descriptor), self._folder.stat())
        except OSError:
            return False

    def release(self) -> None:
        with contextlib.suppress(OSError):
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        os.close(self._descriptor)


def is_locked(folder: Path) -> bool:
    try:
        FolderLock(folder, fcntl.LOCK_SH).release()
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
