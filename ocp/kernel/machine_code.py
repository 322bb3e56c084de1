"""Compiles LLVM IR for this processor, and keeps what was compiled in the user's cache folder."""

import hashlib
import tempfile
import threading
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import platformdirs

_MOST_FILES = 1_000  # of some tens of kilobytes each
_DIGEST = hashlib.sha256().digest_size
_one_at_a_time = threading.Lock()


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


def _processor() -> tuple[str, str]:
    return _llvm().get_host_cpu_name(), _llvm().get_host_cpu_features().flatten()


def _machine() -> Any:
    return _llvm().Target.from_default_triple().create_target_machine(*_processor(), opt=1, jit=True)


def _kept(file: Path) -> bytes | None:
    """A file begins with its checksum, as damaged code would crash the program."""
    with suppress(OSError):
        content = file.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
            return content[_DIGEST:]
    return None


def _keep(file: Path, compiled: bytes) -> None:
    """Where that cannot be done, the next run only compiles again."""
    with suppress(OSError):
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=file.parent, suffix=file.suffix, delete=False) as draft:
            draft.write(hashlib.sha256(compiled).digest() + compiled)
        Path(draft.name).replace(file)
        if len(files := list(file.parent.glob(f"*{file.suffix}"))) > _MOST_FILES:
            for oldest in sorted(files, key=lambda each: each.stat().st_mtime)[: _MOST_FILES // 2]:
                oldest.unlink()


class MachineCode:
    """Its functions last as long as it does."""

    def __init__(self, code: str) -> None:
        llvm = _llvm()
        name = hashlib.sha256(repr((llvm.llvm_version_info, *_processor(), code)).encode()).hexdigest()
        file = platformdirs.user_cache_path("ocp", appauthor=False) / "kernel" / f"{name}.code"
        if (compiled := _kept(file)) is None:
            compiled = _machine().emit_object(llvm.parse_assembly(code))
            _keep(file, compiled)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(compiled))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        return self._engine.get_function_address(function)


_recent = lru_cache(maxsize=64)(MachineCode)


def machine_code(code: str) -> MachineCode:
    with _one_at_a_time:
        return _recent(code)
