"""What the build refuses at its start."""

import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

from floors import ROOT


def preflight(home, distribution="jazzy", **cargos):
    """Runs the checks on a machine whose only cargos are these versions, by their folders."""
    for folder, version in cargos.items():
        cargo = home / {"rustup": ".cargo/bin"}.get(folder, folder) / "cargo"
        cargo.parent.mkdir(parents=True, exist_ok=True)
        cargo.write_text(f"#!/bin/sh\necho cargo {version}\n")
        cargo.chmod(0o755)
    script = home / "check.cmake"
    script.write_text(f'include({ROOT}/cmake/preflight.cmake)\nmessage("uses ${{cargo}}")\n')
    environment = os.environ | {"HOME": home, "PATH": home / "apt", "CARGO_HOME": home}
    done = subprocess.run(
        [shutil.which("cmake"), f"-DCARGO={home}/apt/cargo", "-P", script],
        env=environment | {"ROS_DISTRO": distribution},
        capture_output=True,
        text=True,
    )
    return done.returncode, " ".join(done.stderr.split())


def test_an_old_cargo_is_refused_until_a_newer_one_is_installed(tmp_path):
    status, said = preflight(tmp_path, apt="1.75.0")
    assert status == 1
    assert "version 1.75.0" in said
    assert "rustup.rs" in said
    assert preflight(tmp_path, rustup="1.100.0") == (0, f"uses {tmp_path}/.cargo/bin/cargo")


def test_a_distribution_that_r2r_lacks_is_refused_by_name(tmp_path):
    status, said = preflight(tmp_path, "kilted", apt="1.95.0")
    assert status == 1
    assert "does not support ROS 2 kilted" in said


def test_package_xml_names_every_package_that_the_build_looks_for():
    """colcon builds a workspace in that order, and rosdep installs only those."""
    build = (ROOT / "CMakeLists.txt").read_text()
    used = set(re.findall(r"find_package\((\w+)", build))
    used |= set(re.findall(r"\b[a-z0-9_]+_(?:msgs|srvs|interfaces)\b(?!\()", build))
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    assert "nav2_msgs" in used
    assert used <= {it.text for it in manifest if it.tag.endswith("depend")}
