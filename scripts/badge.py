"""Put a Binder badge under the README's title, from `Repository` in pyproject.toml's URLs."""

import re
import sys
import tomllib
from pathlib import Path
from urllib.parse import quote, urlsplit

FIRST_TUTORIAL = "notebooks/01_quickstart.ipynb"
_BADGE = "[![Open the tutorials on Binder](https://mybinder.org/badge_logo.svg)]"


def launch_url(repository: str) -> str:
    address = urlsplit(repository)
    name = address.path.strip("/").removesuffix(".git")
    if address.scheme != "https" or not address.hostname or not name:
        raise ValueError(f"Repository is {repository!r}. Give its public https:// address.")
    if address.hostname == "github.com":
        place = f"gh/{name}"
    elif address.hostname == "gitlab.com":
        place = f"gl/{quote(name, safe='')}"
    else:
        place = f"git/{quote(repository, safe='')}"
    first = quote(f"lab/tree/{FIRST_TUTORIAL}", safe="")
    return f"https://mybinder.org/v2/{place}/HEAD?urlpath={first}"


def with_badge(readme: str, repository: str) -> str:
    title, rest = re.sub(rf"{re.escape(_BADGE)}\(.*\)\n\n", "", readme).split("\n\n", 1)
    return f"{title}\n\n{_BADGE}({launch_url(repository)})\n\n{rest}"


def main(root: Path) -> None:
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    if not (repository := project.get("urls", {}).get("Repository")):
        sys.exit("Set Repository under [project.urls] in pyproject.toml, and run this again.")
    readme = root / "README.md"
    try:
        readme.write_text(with_badge(readme.read_text(encoding="utf-8"), repository), "utf-8")
    except ValueError as error:
        sys.exit(str(error))
    print(launch_url(repository))


if __name__ == "__main__":
    main(Path(__file__).parent.parent)
