"""Whether a file is on a disk of this machine. Where that cannot be told, the answer is no."""

import ctypes
import re
import subprocess
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

MOUNTS = Path("/proc/self/mounts")
# The local kinds are listed, because the network's are many more: NFS, SMB, Lustre, GPFS, Ceph, and anything on FUSE.
_LOCAL = {"apfs", "bcachefs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "hfs", "overlay", "tmpfs", "xfs", "zfs"}
_FIXED_DRIVE = 3


def is_local(file: str) -> bool:
    """`file` is an absolute path with no links in it."""
    try:
        if sys.platform == "win32":
            return bool(ctypes.windll.kernel32.GetDriveTypeW(PureWindowsPath(file).anchor) == _FIXED_DRIVE)
        kinds = _mounted()
    except (OSError, subprocess.SubprocessError):
        return False
    return next((kinds[folder] for folder in map(str, PurePosixPath(file).parents) if folder in kinds), "") in _LOCAL


def _mounted() -> dict[str, str]:
    """The kind of file system at each mount point. A later mount covers an earlier one."""
    if sys.platform == "linux":
        rows = re.findall(r"^\S+ (\S+) (\S+)", MOUNTS.read_text(errors="replace"), re.MULTILINE)
        return {re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), folder): kind for folder, kind in rows}
    listed = subprocess.run(["/sbin/mount"], capture_output=True, text=True, errors="replace", timeout=10).stdout
    return dict(re.findall(r" on (/.*) \((\w+)[^(\n]*$", listed, re.MULTILINE))
