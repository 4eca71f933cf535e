"""Builds the guest's disk, a small Debian, and keeps it until its recipe changes."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fetchbit-system-test"
# The Debian package of each program that the host needs.
TOOLS = {
    "qemu-system-x86_64": "qemu-system-x86",
    "mmdebstrap": "mmdebstrap",
    "mke2fs": "e2fsprogs",
    "fakeroot": "fakeroot",
    "git": "git",
    "dh": "debhelper",
    "lintian": "lintian",
} | ({"newuidmap": "uidmap"} if os.geteuid() else {})
SUITE, PYTHON = "bookworm", "3.11"
PACKAGES = (
    "ca-certificates dbus gcc git kmod libc6-dev libpam-systemd linux-image-amd64 login "
    "man-db modemmanager passwd procps prometheus python3-dev python3-venv sudo systemd-sysv udev"
)
# Enough to find the disk. Debian's usual choice takes minutes to pack, and to unpack.
INITRAMFS = r"""
mkdir -p "$1/etc/initramfs-tools/conf.d"
echo MODULES=list >"$1/etc/initramfs-tools/conf.d/guest"
printf 'virtio_pci\nvirtio_blk\next4\ncrc32c_generic\n' >"$1/etc/initramfs-tools/modules"
"""
# The guest runs its agent from the shared folder, so a change to the tests needs no new disk.
CUSTOMISE = r"""
echo guest >"$1/etc/hostname"
echo '127.0.0.1 localhost guest' >"$1/etc/hosts"
mkdir "$1/host"
echo 'host /host 9p trans=virtio,ro,msize=524288 0 0' >"$1/etc/fstab"
cat >"$1/etc/systemd/system/agent.service" <<UNIT
[Unit]
RequiresMountsFor=/host
[Service]
ExecStart=/usr/bin/python3 /host/inside/agent.py
Restart=always
[Install]
WantedBy=multi-user.target
UNIT
chroot "$1" systemctl enable agent.service
chroot "$1" systemctl disable prometheus.service
chroot "$1" systemctl mask apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer man-db.timer
"""
# fakeroot keeps the files' owners between the two steps, for a user who is not root.
PACK = """
mkdir root && tar -xf root.tar -C root --exclude='./dev/*'
cp root/boot/vmlinuz-* vmlinuz && cp root/boot/initrd.img-* initrd
mke2fs -q -t ext4 -d root disk 4G
rm -rf root root.tar
"""


def build() -> Path:
    """A folder that holds `disk`, `vmlinuz` and `initrd`."""
    recipe = "\n".join([SUITE, PACKAGES, INITRAMFS, CUSTOMISE, PACK])
    folder = CACHE / f"image-{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"
    if folder.is_dir():
        return folder
    partial = folder.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    subprocess.run(
        [
            "mmdebstrap",
            "--variant=apt",
            "--architectures=amd64",
            f"--include={PACKAGES}",
            f"--setup-hook={INITRAMFS}",
            f"--customize-hook={CUSTOMISE}",
            *(f"--aptopt={option}" for option in _hosts_apt_options()),
            SUITE,
            partial / "root.tar",
            *_hosts_mirror(),
        ],
        stdin=subprocess.DEVNULL,
        check=True,
    )
    subprocess.run(["fakeroot", "sh", "-ec", PACK], cwd=partial, check=True)
    return partial.rename(folder)


def _hosts_mirror() -> list[str]:
    """The host's Debian mirror. On a host that has none, mmdebstrap chooses."""
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    return subprocess.check_output(query, text=True).split()[:1]


def _hosts_apt_options() -> list[str]:
    """How the host reaches its mirror: proxies, and which dates it checks."""
    options = subprocess.check_output(["apt-config", "dump"], text=True).splitlines()
    return [line for line in options if line.startswith(("Acquire::http", "Acquire::Check-"))]


if __name__ == "__main__":
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        packages = " ".join(TOOLS[tool] for tool in missing)
        sys.exit(f"This host lacks {', '.join(missing)}. On Debian: sudo apt install {packages}")
    print(f"The guest's image is in {build()}")
