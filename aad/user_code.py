"""A user's modules: which there are, and whether this process still runs what their files say."""

import ast
import hashlib
import importlib
import inspect
import sys
import sysconfig
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

_loaded_from: dict[int, tuple[object, str]] = {}
"""By the id of a module's spec, which a reload renews: the spec, and the hash of the text that it was loaded from."""


def text_hash(path: Path) -> str:
    """The same on every system, whatever its line ends."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def is_library(module: str) -> bool:
    """Whether a module is aad's, Python's or an installed package's."""
    root = module.partition(".")[0]
    if root == "aad" or root in sys.stdlib_module_names:
        return True
    with suppress(ImportError, ValueError):
        return root != "__main__" and (spec := find_spec(root)) is not None and _is_installed(spec.origin or "")
    return False


def _is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file or file.startswith(sysconfig.get_path("stdlib"))


def users_files(module: ModuleType) -> dict[str, Path]:
    """By name, a module's file and the user's own that it imports, however indirectly. Each follows what it imports."""
    top = module.__name__.partition(".")[0]
    found: dict[str, Path] = {}
    entered = set()

    def visit(name: str, path: Path, package: str | None) -> None:
        if name in entered or path.suffix != ".py" or not path.is_file():
            return
        entered.add(name)
        for other in _imported(path, package):
            with suppress(ImportError, ValueError, AttributeError):
                outer = find_spec(root := other.partition(".")[0])
                if root == "aad" or outer is None or (root != top and _is_installed(outer.origin or "")):
                    continue
                if (spec := find_spec(other)) and spec.origin:
                    visit(other, Path(spec.origin), spec.parent)
        found[name] = path

    visit(module.__name__, Path(getattr(module, "__file__", None) or ""), module.__package__)
    return found


def refresh(name: str) -> None:
    """Import a user's module as its files are now: reload each that was edited, and those that import it."""
    if is_library(name) or name == "__main__":
        return
    importlib.invalidate_caches()
    try:
        top = importlib.import_module(name)
    except Exception:  # Whoever uses the module will tell what is wrong with it.
        return
    reloaded: set[str] = set()
    for other, path in users_files(top).items():
        module = sys.modules.get(other)
        if module is None or not _is_plain(module):
            continue
        if _is_stale(module, path) or reloaded.intersection(_imported(path, module.__package__)):
            with suppress(OSError):  # Python would trust it after an edit of the same size in the same second.
                Path(vars(module).get("__cached__") or "").unlink()
            spec = module.__spec__
            try:
                importlib.reload(module)
            except BaseException:
                module.__spec__, _loaded_from[id(spec)] = spec, (spec, "half loaded")
                raise
            reloaded.add(other)
        _loaded_from[id(module.__spec__)] = module.__spec__, text_hash(path)


def departures(module: ModuleType) -> list[str]:
    """The functions and constants, of a module and those that it imports, that are not as in their files."""
    names = []
    for name, path in users_files(module).items():
        if (loaded := sys.modules.get(name)) and _is_plain(loaded):
            names += [f"{name}.{each}" for each in (*_edited_functions(loaded, path), *changed_constants(loaded))]
    return names


def changed_constants(module: ModuleType) -> dict[str, object]:
    """The variables to which the module's file gives one literal value, and that now hold another."""
    if not _is_plain(module):
        return {}
    tree, now = _tree(Path(str(module.__file__)).read_bytes()), vars(module)
    touched: Counter[str] = Counter()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            touched[node.id] += 1
        elif isinstance(node, ast.Attribute) or (isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)):
            touched[getattr(node.value, "id", "")] += 1
    changed = {}
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            name = getattr(node.targets[0] if isinstance(node, ast.Assign) else node.target, "id", "")
            with suppress(ValueError, TypeError, KeyError):
                if touched[name] == 1 and repr(ast.literal_eval(node.value)) != repr(now[name]):
                    changed[name] = now[name]
    return changed


def _is_plain(module: ModuleType) -> bool:
    """Imported from a file that is still there, by nothing that rewrites code."""
    loader = getattr(getattr(module, "__spec__", None), "loader", None)
    return module.__name__ != "__main__" and type(loader) is SourceFileLoader and Path(loader.path).is_file()


def _is_stale(module: ModuleType, path: Path) -> bool:
    if known := _loaded_from.get(id(module.__spec__)):
        return known[1] != text_hash(path)
    # Somebody else imported it. The bytecode's header tells when its file was last compiled (PEP 552).
    with suppress(OSError):
        header = Path(vars(module).get("__cached__") or "").read_bytes()[4:12]
        if not any(header[:4]) and int.from_bytes(header[4:], "little") != int(path.stat().st_mtime) & 0xFFFFFFFF:
            return True
    return any(_edited_functions(module, path))


def _edited_functions(module: ModuleType, path: Path) -> Iterator[str]:
    written = list(_nested(compile(_tree(path.read_bytes()), str(path), "exec", dont_inherit=True)))
    owners = [module, *(v for v in vars(module).values() if inspect.isclass(v) and v.__module__ == module.__name__)]
    for member in (member for owner in owners for member in vars(owner).values()):
        inner = member.fget if isinstance(member, property) else member
        inner = inner.__func__ if isinstance(inner, staticmethod | classmethod) else inner
        function = inspect.unwrap(inner) if isinstance(inner, FunctionType) else None
        if isinstance(function, FunctionType) and (code := function.__code__).co_filename == module.__file__:
            twins = (other for other in written if other.co_qualname == code.co_qualname)
            if _instructions(code) not in map(_instructions, twins):
                yield code.co_qualname


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _nested(constant) if isinstance(constant, CodeType) else ()


def _instructions(code: CodeType) -> list[object]:
    """What the code does, wherever it stands in its file."""
    return [(c.co_code, c.co_names, [v for v in c.co_consts if not isinstance(v, CodeType)]) for c in _nested(code)]


@lru_cache(maxsize=256)
def _tree(text: bytes) -> ast.Module:
    try:
        return ast.parse(text)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def _imported(path: Path, package: str | None) -> Iterator[str]:
    """Every name in the file's import statements that may be a module."""
    for node in ast.walk(_tree(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
