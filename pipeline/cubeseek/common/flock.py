"""Whether a disk can lock files. Lustre, NFS and a container's shared folders often can't."""

import os
import sys


def can_flock(path: str, *, create: bool = False) -> bool:
    """Also true if the file can't be opened, since whoever opens it next will say why."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        descriptor = os.open(path, os.O_RDONLY | (os.O_CREAT if create else 0), 0o666)
    except OSError:
        return True
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        pass  # Another process holds it.
    except OSError:  # ENOSYS, ENOLCK, EOPNOTSUPP, or a number of the file system's own
        return False
    finally:
        os.close(descriptor)
    return True
