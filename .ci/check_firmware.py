"""Type-checks each board's files against MicroPython's stubs, and cross-compiles them. Run by `make lint`."""

import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from microrelay.deploy.boards import KINDS, core_sources
from microrelay.deploy.compiler import compile_files
from microrelay.paths import BOARDS, FIRMWARE
from microrelay.thumb import with_twins

STUBS = Path(".stubs").resolve()
PORTS = {"RP2040": "rp2", "STM32F405": "stm32"}
ARCHITECTURES = ("armv6m", "armv7emsp")

# Viper forbids `-> None`, so kernels cannot be fully annotated. The stubs' own faults are not ours.
CONFIGURATION = """
[mypy]
strict = True
disallow_untyped_defs = False
disallow_incomplete_defs = False
disallow_untyped_calls = False
warn_unused_ignores = False
warn_unused_configs = False
no_site_packages = True
follow_imports = silent
follow_imports_for_stubs = True
custom_typeshed_dir = {stubs}
mypy_path = {stubs}
cache_dir = {stubs}/.mypy_cache
"""


def type_check(port: str, files: Mapping[str, bytes]) -> bool:
    stubs = STUBS / port
    # Viper converts its arguments, so a caller may pass an array or an address for a pointer.
    decorators = stubs / "micropython.pyi"
    text = decorators.read_text(encoding="utf-8")
    strict = "def viper(_func: Callable[_Param, _Ret], /) -> Callable[_Param, _Ret]"
    decorators.write_text(text.replace(strict, strict.replace("_Param", "...")), encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        names = [name.removeprefix("lib/") for name in files]
        for name, content in zip(names, files.values(), strict=True):
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        Path(folder, "mypy.ini").write_text(CONFIGURATION.format(stubs=stubs))
        return subprocess.run([sys.executable, "-m", "mypy", *names], cwd=folder, check=False).returncode == 0


def main() -> int:
    simulator = {name: path.read_bytes() for name, path in core_sources().items()}
    simulator |= {path.name: path.read_bytes() for path in (BOARDS / "sim").glob("*.py")}
    builds = {"sim": ("unix", simulator)} | {
        k.name: (PORTS[k.chip], k.files(twins=False)) for k in KINDS.values()
    }
    passed = True
    for name, (port, files) in builds.items():
        print(f"{name}: ", end="", flush=True)
        passed &= type_check(port, files)

    root = FIRMWARE.parent
    paths = [*(FIRMWARE / "relay").rglob("*.py"), *BOARDS.rglob("*.py")]
    sources = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    sources["firmware/start.py"] = (FIRMWARE / "main.py").read_bytes()  # renamed, or it would stay source
    for architecture in ARCHITECTURES:
        for files in (sources, with_twins(sources)):
            compile_files(files, architecture)
        print(f"{architecture}: {len(sources)} files compile, as viper and as Thumb twins")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
