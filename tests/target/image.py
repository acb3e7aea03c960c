"""A Debian arm64 disk, and the wheels that an offline install needs. Both are made once."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

REPOSITORY = Path(__file__).parents[2]
HOST_PACKAGES = "mmdebstrap qemu-system-arm qemu-user-static binfmt-support arch-test e2fsprogs"
# What Raspberry Pi OS has anyway, what the installer would fetch, and can-utils for the test.
PACKAGES = (
    "linux-image-arm64,systemd-sysv,udev,dbus,kmod,e2fsprogs,iproute2,python3-venv,python3-dev,"
    "gcc,libc6-dev,overlayroot,busybox,can-utils"
)


def run(*command):
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)


def base_system(folder):
    """The folder with the unpacked system. It uses this machine's own Debian mirror."""
    root = folder / "root"
    if not root.is_dir():
        shutil.rmtree(partial := folder / "root.partial", ignore_errors=True)
        sources = [
            *Path("/etc/apt").glob("sources.list"),
            *Path("/etc/apt").glob("*.d/debian.sources"),
        ]
        settings = '"$1"/etc/initramfs-tools'  # a small initrd, which is quick to make and to load
        small = (
            f"mkdir -p {settings}/conf.d; echo MODULES=list >{settings}/conf.d/small; "
            f"printf '%s\\n' virtio_pci virtio_blk ext4 crc32c_generic >{settings}/modules"
        )
        run("mmdebstrap", "--architectures=arm64", "--variant=minbase", f"--include={PACKAGES}",
            f"--essential-hook={small}", "bookworm", partial, *sources[:1])  # fmt: skip
        partial.rename(root)
    return root


def wheels(folder):
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())
    wanted = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    wanted += project["project"]["optional-dependencies"]["display"]
    platforms = [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, 37)]
    run(sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:", *platforms,
        "--platform=manylinux2014_aarch64", "--python-version=3.11",
        "-c", REPOSITORY / "constraints.txt", "-d", folder / "wheels", *wanted)  # fmt: skip
    return folder / "wheels"


# The bench's wires. CAN comes over a serial port, and the kernel joins it to vcan0.
_WIRES = """[Unit]
Wants=dev-ttyS0.device systemd-udev-settle.service
After=dev-ttyS0.device systemd-udev-settle.service
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=sh -ec 'modprobe -a vcan slcan can-gw virtio_net; \\
  ip link set eth0 up; ip addr add 10.0.2.15/24 dev eth0; \\
  ip link add vcan0 type vcan; ip link set vcan0 up; \\
  slcand /dev/ttyS0 wire0; until ip link set wire0 up; do sleep 1; done; \\
  cangw -A -s wire0 -d vcan0 -e; cangw -A -s vcan0 -d wire0 -e'
"""
_SHELL = "[Service]\nExecStart=\nExecStart=-/sbin/agetty --autologin root %I dumb\n"


def system_disks(folder, root):
    units = root / "etc/systemd/system"
    (units / "wires.service").write_text(_WIRES)
    (units / "multi-user.target.wants/wires.service").unlink(missing_ok=True)
    (units / "multi-user.target.wants/wires.service").symlink_to("../wires.service")
    (units / "serial-getty@ttyAMA0.service.d").mkdir(exist_ok=True)
    (units / "serial-getty@ttyAMA0.service.d/root.conf").write_text(_SHELL)
    (root / "etc/hostname").write_text("target\n")
    (root / "etc/fstab").write_text("/dev/vda / ext4 defaults 0 1\n")
    disk(folder / "root.img", "4G", "-d", root)
    disk(folder / "state.img", "400M")


def source_disk(folder, files):
    """The last commit, the wheels, and `files` as {name: bytes}."""
    shutil.rmtree(source := folder / "source", ignore_errors=True)
    run("git", "clone", "--quiet", REPOSITORY, source / "ecoroute")
    shutil.copytree(folder / "wheels", source / "wheels")
    for name, content in files.items():
        (source / name).write_bytes(content)
    disk(folder / "source.img", "400M", "-d", source)


def disk(path, size, *options):
    path.unlink(missing_ok=True)
    run("mkfs.ext4", "-q", *options, path, size)
