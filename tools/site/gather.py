"""Gathers the written and the generated pages of the manual in build/manual, for Zensical."""

import shutil
from pathlib import Path

import gallery
import reference

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "build" / "manual"


def front_page() -> str:
    """Return the README, with its links as they are from inside docs/."""
    readme = (ROOT / "README.md").read_text("utf-8")
    return readme.replace("](docs/", "](").replace("](LICENSE)", "](LICENSE.txt)")


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    shutil.copytree(ROOT / "docs", FOLDER, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    shutil.copy(ROOT / "LICENSE", FOLDER / "LICENSE.txt")
    for name, content in [("index.md", front_page()), *reference.pages(), *gallery.files()]:
        (path := FOLDER / name).parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)


if __name__ == "__main__":
    main()
