"""The data sets and example deals that ship with jaxprice. SOURCES.md gives their credits and terms."""

from pathlib import Path

FOLDER = Path(__file__).parent


def datasets() -> dict[str, Path]:
    """The shipped data sets, by name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.csv"))}


def examples() -> dict[str, Path]:
    """The example deals, by name."""
    return {path.stem: path for path in sorted((FOLDER / "examples").glob("*.toml"))}
