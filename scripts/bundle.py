"""Build a wheel, and add glslc, SPIRV-Cross, the libraries they need and the licences of all of them."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Every Linux that can install the wheel has these; glibc cannot be moved at all.
SYSTEM = re.compile(r"(ld-linux.*|lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+))\.so")
# Debian links these into libshaderc statically, so no file of theirs gives them away.
LINKED_IN = ("glslang-tools", "spirv-tools")


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def dependencies(path):
    found = re.findall(r"(\S+) => (/\S+)", run("ldd", path))
    return {name: Path(where) for name, where in found if not SYSTEM.match(name)}


def package_of(path):
    """Debian lists a file under /lib or under /usr/lib, whichever the package used."""
    return run("dpkg-query", "--search", f"*/{path.parent.name}/{path.name}").split(":")[0]


def bundle(folder):
    glslc = Path(shutil.which("glslc"))
    cross = Path(re.search(r"libspirv-cross-c-shared\.so\.0 .*=> (\S+)", run("/sbin/ldconfig", "-p"))[1])
    files = {"glslc": glslc, cross.name: cross} | dependencies(glslc) | dependencies(cross)
    (folder / "licenses").mkdir(parents=True)
    for name, path in files.items():
        shutil.copy(path, folder / name)
        run("patchelf", "--force-rpath", "--set-rpath", "$ORIGIN", folder / name)

    for package in {*LINKED_IN, *(package_of(path.resolve()) for path in files.values())}:
        text = Path("/usr/share/doc", package, "copyright").read_text()
        (folder / "licenses" / package).write_text(text)
        for common in re.findall(r"/usr/share/common-licenses/[\w.+-]*\w", text):
            shutil.copy(common, folder / "licenses")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        run(sys.executable, "-m", "build", "--outdir", scratch, ROOT)
        (plain,) = Path(scratch).glob("*.whl")
        run(sys.executable, "-m", "wheel", "unpack", "--dest", f"{scratch}/unpacked", plain)
        (unpacked,) = Path(scratch, "unpacked").iterdir()
        bundle(unpacked / "reflectbind" / "_bundled")
        plain.unlink()
        run(sys.executable, "-m", "wheel", "pack", "--dest-dir", scratch, unpacked)
        (packed,) = Path(scratch).glob("*.whl")
        # It finds the oldest manylinux tag that the symbols allow.
        run(sys.executable, "-m", "auditwheel", "repair", "--wheel-dir", ROOT / "dist", packed)
    print("Wrote", max((ROOT / "dist").glob("*manylinux*.whl"), key=lambda wheel: wheel.stat().st_mtime))


if __name__ == "__main__":
    main()
