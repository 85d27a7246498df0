"""Compiles MicroPython source to .mpy with mpy-cross, remembering results by content."""

import contextlib
import hashlib
import os
import subprocess
import tempfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from microrelay.errors import InputError
from microrelay.paths import cache_dir

RUN_AS_SOURCE = ("boot.py", "main.py")  # MicroPython starts these by name, and only as source


def compile_files(files: Mapping[str, bytes], arch: str) -> dict[str, bytes]:
    """The files as a board holds them: each module as .mpy for `arch`, the rest unchanged."""
    compiled = {}
    for name, content in files.items():
        if name.endswith(".py") and name not in RUN_AS_SOURCE:
            compiled[name.removesuffix(".py") + ".mpy"] = compile_module(name, content, arch)
        else:
            compiled[name] = content
    return compiled


def compile_module(name: str, source: bytes, arch: str) -> bytes:
    """One module as .mpy. Tracebacks will show the last part of `name`: a whole path costs heap."""
    key = hashlib.sha256(
        f"{version('mpy-cross')} {arch} {PurePosixPath(name).name}\n".encode() + source
    ).hexdigest()
    cached = cache_dir() / "mpy" / f"{key}.mpy"
    with contextlib.suppress(OSError):
        if code := cached.read_bytes():
            return code
    code = _run_mpy_cross(name, source, arch)
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        write_whole(cached, code)
    return code


def write_whole(path: Path, content: bytes) -> None:
    """Write a cache file so that no other process ever sees part of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(content)
    os.replace(file.name, path)


def _run_mpy_cross(name: str, source: bytes, arch: str) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        source_path, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        source_path.write_bytes(source)
        arguments = (f"-march={arch}", "-s", PurePosixPath(name).name, "-o", str(output), str(source_path))
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        said = process.communicate()[0]
        if process.returncode:
            lines = [line.strip() for line in said.replace(str(source_path), name).splitlines()]
            raise InputError(f"{name} does not compile for {arch}: {'; '.join(lines[-2:])}")
        return output.read_bytes()
