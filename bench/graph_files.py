"""Graph files by name, from a folder or from a path with {} for the name."""

import glob
from pathlib import Path


def _as_pattern(place: str) -> str:
    return str(Path(place, "{}.g2o") if Path(place).is_dir() else Path(place))


def path_of(place: str, name: str) -> Path:
    return Path(_as_pattern(place).replace("{}", name))


def names_in(place: str) -> list[str]:
    prefix, gap, suffix = _as_pattern(place).partition("{}")
    if not gap:
        return [Path(place).stem] if Path(place).exists() else []
    paths = glob.glob(glob.escape(prefix) + "*" + glob.escape(suffix))
    return sorted(path.removeprefix(prefix).removesuffix(suffix) for path in paths)
