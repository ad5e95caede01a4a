"""A disk that a test can fill."""

import ctypes
import subprocess
from contextlib import suppress

_NEW_MOUNT_NAMESPACE = 0x20000


def mount_small_disk(folder):
    """Over the folder, with its files, and for this process alone. Most users may not."""
    if ctypes.CDLL(None).unshare(_NEW_MOUNT_NAMESPACE) != 0:
        return
    files = {file: file.read_bytes() for file in folder.iterdir()}
    with suppress(subprocess.CalledProcessError):
        subprocess.run(["mount", "--make-rprivate", "/"], check=True, capture_output=True)
        subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder], check=True, capture_output=True
        )
        for file, content in files.items():
            file.write_bytes(content)
